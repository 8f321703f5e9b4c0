"""A prior given as a formula for its density: where its mass lies, its moments, and draws from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import ConfigError
from .._types import Array
from . import formula
from .angles import mean_direction
from .formula import Tree
from .formula.algebra import add, apply, number
from .trees import LEAVES

MOST_STATES = 3
_POINTS = (16384, 384, 64)
_FARTHEST = 1e9
_TAIL = 1e-10
_MOST_ZOOMS = 30
_RESOLVED = 0.7
"""The least overlap of a table with itself one cell further."""
_MOST_VALUES = 30_000_000
"""Of all the formula's terms in one table."""
_MOST_VALUES_IN_ALL = 200_000_000
_COSTS = {"erf": 10, "table": 10, "stumpff": 20, "mod": 3, "power": 2}
_TOO_LONG = "prior.density: the formula is too long to be tabulated. Shorten it, or use prior.mixture"


@dataclass(frozen=True)
class Density:
    tree: Tree
    bounds: Array
    """A row of low and high per state; the density is zero outside."""
    centres: tuple[Array, ...]
    """Per state, those of the cells of `masses`."""
    masses: Array

    def logs(self, states: Sequence[Array] | Array) -> Array:
        """Logarithms of the formula, not normalised, at points given as an array per state."""
        return _logs(self.tree, self.bounds, states)

    def box(self, level: float) -> Array:
        """Holds the density down to this share of its peak."""
        return _box_round(self.masses > level * self.masses.max(), self.centres, self.bounds)

    def moments(self) -> tuple[Array, Array]:
        points = np.reshape(np.meshgrid(*self.centres, indexing="ij"), (len(self.centres), -1))
        mean = points @ self.masses.ravel()
        points -= mean[:, None]
        cov = points * self.masses.ravel() @ points.T
        return mean, (cov + cov.T) / 2

    def sample(self, count: int, generator: "np.random.Generator") -> Array:
        cells = np.unravel_index(generator.choice(self.masses.size, count, p=self.masses.ravel()), self.masses.shape)
        draws = [
            axis[cell] + (axis[1] - axis[0]) * generator.uniform(-0.5, 0.5, count)
            for axis, cell in zip(self.centres, cells, strict=True)
        ]
        return np.stack(draws, axis=1)


def tabulate(tree: Tree, bounds: Array, is_angle: Sequence[bool]) -> Density:
    """Scans all scales at once, and then closes in on the mass with even tables."""
    count = _POINTS[len(bounds) - 1]
    cost = _cost(tree, count)
    if cost > _MOST_VALUES:
        raise ConfigError(_TOO_LONG)
    tree, bounds = _cut_opposite_the_mass(tree, bounds, is_angle, count)
    centres = tuple(_scan(low, high, count) for low, high in bounds)
    box, peak = np.clip(bounds, -_FARTHEST, _FARTHEST), -np.inf
    for zoom in range(_MOST_ZOOMS + 1):
        if zoom * cost > _MOST_VALUES_IN_ALL:
            raise ConfigError(_TOO_LONG)
        logs = _logs(tree, bounds, np.meshgrid(*centres, indexing="ij", sparse=True))
        if logs.max() == -np.inf:
            raise ConfigError("prior.density: it is zero or undefined wherever it was tried. Set prior.bounds round it")
        peak = max(peak, logs.max())
        closer = _box_round(_promise(logs, centres) >= min(peak + np.log(_TAIL), logs.max()), centres, bounds)
        if (np.abs(closer) >= _FARTHEST)[np.isinf(bounds)].any():
            raise ConfigError("prior.density: it does not fall to zero far away. Set prior.bounds to cut it off")
        spills = (closer - box) * [-1, 1] > 0
        if (zoom and not spills.any() and (np.diff(closer) > 0.8 * np.diff(box)).all()) or zoom == _MOST_ZOOMS:
            break
        box = np.clip(closer + spills * np.diff(closer) * [-0.5, 0.5], bounds[:, :1], bounds[:, 1:])
        centres = tuple(_cells(low, high, count) for low, high in box)
    masses = np.exp(logs - logs.max())
    if overlap(masses) < _RESOLVED:
        raise ConfigError(
            "prior.density: its peaks are too narrow beside its extent to be tabulated. "
            "Cut its tails with prior.bounds, or use prior.mixture"
        )
    return Density(tree, bounds, centres, masses / masses.sum())


def overlap(masses: Array) -> float:
    """Of a table with itself one cell further along its roughest axis: near 1 if it resolves the density."""
    rows = [np.moveaxis(masses, axis, 0) for axis in range(masses.ndim)]
    return float(min(np.sum(row[1:] * row[:-1]) for row in rows) / np.sum(masses**2))


def _cost(tree: Tree, count: int) -> int:
    """How many values one table takes: a term has an axis for each state in it."""
    axes: dict[int, frozenset[int]] = {}
    total = 0
    for part in formula.walk([tree]):
        operands = [] if part[0] in LEAVES else [axes[id(operand)] for operand in part[1:]]
        axes[id(part)] = frozenset(part[1:] if part[0] == "state" else ()).union(*operands)
        total += count ** len(axes[id(part)]) * _COSTS.get(part[0], max(len(operands) - 1, bool(operands)))
    return total


def _cut_opposite_the_mass(tree: Tree, bounds: Array, is_angle: Sequence[bool], count: int) -> tuple[Tree, Array]:
    """Turns the range of each angle that covers the circle, so that mass on both sides of its cut comes together."""
    circles = [i for i, (low, high) in enumerate(bounds) if is_angle[i] and abs(high - low - 2 * np.pi) < 0.01]
    if not circles:
        return tree, bounds
    centres = [_scan(low, high, count) for low, high in bounds]
    logs = _logs(tree, bounds, np.meshgrid(*centres, indexing="ij", sparse=True))
    if logs.max() == -np.inf:
        return tree, bounds
    masses = np.exp(logs - logs.max())
    for widths in np.meshgrid(*map(np.gradient, centres), indexing="ij", sparse=True):
        masses *= widths / widths.max()
    turned, typed = bounds.copy(), {}
    for i in circles:
        direction = mean_direction(centres[i], np.moveaxis(masses, i, 0).reshape(len(centres[i]), -1).sum(axis=1))
        if direction is not None:
            turned[i] = direction - np.pi, direction + np.pi
            # The formula need not be periodic, so it still sees the range for which it was typed.
            low = bounds[i, 0]
            typed[i] = add(number(low), apply("mod", add(("state", i), number(-low)), number(2 * np.pi)))

    def visit(part: Tree, operands: list[Tree]) -> Tree:
        return (part[0], *operands) if operands else typed.get(part[1], part) if part[0] == "state" else part

    return formula.transform([tree], visit)[0], turned


def _cells(low: float, high: float, count: int) -> Array:
    return low + (high - low) * (np.arange(count) + 0.5) / count


def _scan(low: float, high: float, count: int) -> Array:
    if np.isfinite(high - low):
        return _cells(low, high, count)
    half = np.geomspace(1e-6, _FARTHEST, count // 2)
    near = np.linspace(-10, 10, count // 2 + 1)
    points: Array = np.unique(np.concatenate([-half, near, half]).round(12)) + np.clip(0, low, high)
    return points[(points > low) & (points < high)]


def _promise(logs: Array, centres: tuple[Array, ...]) -> Array:
    """How high the density may rise near each point: a narrow peak can hide beside a local maximum."""
    inner = (slice(1, -1),) * logs.ndim
    gain, is_peak = np.zeros(logs[inner].shape), np.isfinite(logs[inner])
    for axis, points in enumerate(centres):
        gaps = np.diff(points).reshape(-1, *(1,) * (logs.ndim - axis - 1))
        with np.errstate(all="ignore"):
            rise, fall = (
                (logs[inner] - np.roll(logs, shift, axis)[inner]) / gap
                for shift, gap in ((1, gaps[:-1]), (-1, gaps[1:]))
            )
            # The top of the parabola through three points.
            top = (rise * gaps[1:] - fall * gaps[:-1]) ** 2 / (4 * (rise + fall) * (gaps[:-1] + gaps[1:]))
        is_peak &= (rise >= 0) & (fall >= 0)
        gain += np.where(np.isfinite(top), top, 0)
    promise = logs.copy()
    promise[inner] += np.where(is_peak, gain, 0)
    return promise


def _box_round(kept: Any, centres: tuple[Array, ...], bounds: Array) -> Array:
    """Reaches to the next point beyond those kept."""
    box = []
    for axis, points in enumerate(centres):
        (indices,) = np.nonzero(kept.any(axis=tuple(other for other in range(kept.ndim) if other != axis)))
        extended = np.concatenate([[2 * points[0] - points[1]], points, [2 * points[-1] - points[-2]]])
        box.append(np.clip([extended[indices[0]], extended[indices[-1] + 2]], *bounds[axis]))
    return np.array(box)


def _logs(tree: Tree, bounds: Array, states: Sequence[Array] | Array) -> Array:
    """Where the formula is undefined, the density is zero."""
    with np.errstate(all="ignore"):
        sign, logs = _SignedLogs(states).of(tree)
        inside = np.isfinite(logs)
        for x, (low, high) in zip(states, bounds, strict=True):
            inside = inside & (low <= x) & (x <= high)
        logs = np.where(inside, logs, -np.inf)
        if (logs[np.broadcast_to(sign < 0, logs.shape)] > logs.max() - 20).any():
            raise ConfigError("prior.density: it is negative in places. Set prior.bounds, or write max(0, ...)")
        return np.where(sign > 0, logs, -np.inf)


class _SignedLogs:
    """The sign and the logarithm of the size, without underflow: far from the mass, they still show the way to it."""

    def __init__(self, states: Sequence[Array] | Array) -> None:
        self._states = list(states)
        self._values: dict[int, Any] = {}
        self._found: dict[int, tuple[Any, Any]] = {}

    def of(self, tree: Tree) -> tuple[Any, Any]:
        if id(tree) not in self._found:
            self._found[id(tree)] = self._work_out(tree)
        return self._found[id(tree)]

    def _value(self, tree: Tree) -> Any:
        return formula.evaluate_all([tree], self._states, known=self._values)[0]

    def _work_out(self, tree: Tree) -> tuple[Any, Any]:
        operation, *operands = tree
        if operation == "exp":
            return 1.0, self._value(operands[0])
        if operation == "cosh":
            argument = self._value(operands[0])
            return 1.0, np.logaddexp(argument, -argument) - np.log(2)
        if operation in ("reciprocal", "negative"):
            sign, size = self.of(operands[0])
            return (sign, -size) if operation == "reciprocal" else (-sign, size)
        if operation in ("product", "sum"):
            sign, size = self.of(operands[0])
            for operand in operands[1:]:
                other_sign, other = self.of(operand)
                if operation == "product":
                    sign, size = sign * other_sign, size + other
                else:
                    top = np.maximum(np.maximum(size, other), -1e300)
                    total = sign * np.exp(size - top) + other_sign * np.exp(other - top)
                    sign, size = np.sign(total), top + np.log(np.abs(total))
            return sign, size
        value = self._value(tree)
        return np.sign(value), np.log(np.abs(value))

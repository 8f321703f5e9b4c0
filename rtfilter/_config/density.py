"""A prior given as a formula for its density: where its mass lies, its moments, and draws from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import ConfigError
from .._types import Array
from . import formula
from .formula import Tree

MOST_STATES = 3
_POINTS = (16384, 384, 64)
_FARTHEST = 1e9
_TAIL = 1e-10
_MOST_ZOOMS = 30
_RESOLVED = 0.7
"""The least overlap of a table with itself one cell further."""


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


def tabulate(tree: Tree, bounds: Array) -> Density:
    """Scans all scales at once, and then closes in on the mass with even tables."""
    count = _POINTS[len(bounds) - 1]
    centres = tuple(_scan(low, high, count) for low, high in bounds)
    box, peak = np.clip(bounds, -_FARTHEST, _FARTHEST), -np.inf
    for zoom in range(_MOST_ZOOMS + 1):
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
        sign, logs = _signed_log(tree, states)
        inside = np.isfinite(logs)
        for x, (low, high) in zip(states, bounds, strict=True):
            inside = inside & (low <= x) & (x <= high)
        logs = np.where(inside, logs, -np.inf)
        if (logs[np.broadcast_to(sign < 0, logs.shape)] > logs.max() - 20).any():
            raise ConfigError("prior.density: it is negative in places. Set prior.bounds, or write max(0, ...)")
        return np.where(sign > 0, logs, -np.inf)


def _signed_log(tree: Tree, states: Sequence[Array] | Array) -> tuple[Any, Any]:
    """The sign and the logarithm of the size, without underflow: far from the mass, they still show the way to it."""
    operation, *operands = tree
    if operation == "exp":
        return 1.0, formula.evaluate(operands[0], list(states))
    if operation == "cosh":
        argument = formula.evaluate(operands[0], list(states))
        return 1.0, np.logaddexp(argument, -argument) - np.log(2)
    if operation in ("reciprocal", "negative"):
        sign, size = _signed_log(operands[0], states)
        return (sign, -size) if operation == "reciprocal" else (-sign, size)
    if operation in ("product", "sum"):
        sign, size = _signed_log(operands[0], states)
        for other_sign, other in (_signed_log(operand, states) for operand in operands[1:]):
            if operation == "product":
                sign, size = sign * other_sign, size + other
            else:
                top = np.maximum(np.maximum(size, other), -1e300)
                total = sign * np.exp(size - top) + other_sign * np.exp(other - top)
                sign, size = np.sign(total), top + np.log(np.abs(total))
        return sign, size
    value = formula.evaluate(tree, list(states))
    return np.sign(value), np.log(np.abs(value))

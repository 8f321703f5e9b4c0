"""Minimises a cost like a negative log-likelihood.

A unit of a coordinate is about a factor of e, and 0 is the user's guess.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.stats import qmc

from .._types import Array

Cost: TypeAlias = Callable[[Array], float]
Sampler: TypeAlias = Callable[[Array], tuple[float, Array | None]]
"""The cost with its residuals. Given one, a search saves trials wherever it can."""

REACH = math.log(30)
"""How far from the guess the global search looks. A descent may go further."""
_FARTHEST = math.log(1e9)
_LONGEST_MOVE = 2.0
_STARTS = 4
_TRUSTED_CORRELATION = 0.97


@dataclass(frozen=True)
class Minimum:
    x: Array
    cost: float
    hessian: Array
    converged: bool
    steps: Array
    """Of the differences, for a later descent nearby."""


def explore(cost: Cost, rugged: Sequence[bool], rise: float, sampler: Sampler | None = None) -> Minimum:
    """Descends from the best of many trials, then from anything better along the axes that may have several valleys."""
    size = len(rugged)
    trials = REACH * (2 * qmc.Sobol(size, seed=0).random_base2(min(5 if sampler else 8, 4 + size)) - 1)
    best = Minimum(np.zeros(size), math.inf, np.zeros((size, size)), False, np.zeros(size))
    if sampler:
        starts = [min([np.zeros(size), *trials], key=cost)]
    else:
        starts = [*sorted(trials, key=cost)[: _STARTS if any(rugged) else 1], np.zeros(size)]
    for start in starts:
        best = challenge(best, cost, start, rise, sampler)
    for axis in np.flatnonzero(rugged):
        line = np.tile(best.x, (101, 1))
        line[:, axis] = np.linspace(-REACH, REACH, len(line))
        costs = np.array([cost(point) for point in line])
        walls = np.pad(costs, 1, constant_values=np.inf)
        valleys = np.flatnonzero(
            (costs < walls[:-2]) & (costs <= walls[2:]) & (abs(line[:, axis] - best.x[axis]) > 0.1)
        )
        for index in sorted(valleys, key=lambda index: costs[index])[:2]:
            if not sampler or costs[index] < best.cost:
                best = challenge(best, cost, line[index], rise, sampler)
    return best


def challenge(best: Minimum, cost: Cost, start: Array, rise: float, sampler: Sampler | None = None) -> Minimum:
    """The better of a known minimum and a rough descent from another start."""
    found = descend(cost, start, rise, tolerance=0.5, iterations=15, to_beat=best.cost, sampler=sampler)
    return found if found.cost < best.cost else best


def roughness(cost: Cost, x: Array, move: Array | float = 0.012) -> float:
    """How much the cost scatters about a cubic along a short move. Particles do that, and so do a table's knots."""
    shares = np.arange(1, 13) / 12
    costs = np.array([cost(x + share * move) for share in shares])
    shares, costs = shares[np.isfinite(costs)], costs[np.isfinite(costs)]
    if len(costs) < 6:
        return 0.0
    smooth = np.polynomial.Polynomial.fit(shares, costs - costs[0], 3)(shares)
    return float(np.std(costs - costs[0] - smooth, ddof=4))


def descend(
    cost: Cost,
    x: Array,
    rise: float,
    tolerance: float,
    iterations: int = 60,
    to_beat: float = math.inf,
    sampler: Sampler | None = None,
    steps: Array | None = None,
    free: NDArray[np.bool_] | None = None,
) -> Minimum:
    """Newton's method, until a step gains less than the tolerance, or too little to catch up with `to_beat`.

    Adaptive integration and particles make a filter's likelihood rough, and its valleys differ in width a millionfold.
    SciPy's fixed difference steps fail on that, so each axis's step is fitted to make the cost rise by about `rise`.
    """
    here, steps = cost(x), np.full(len(x), 0.02) if steps is None else steps.copy()
    moving = np.arange(len(x)) if free is None else np.flatnonzero(free)
    hessian, gain = np.zeros((len(x), len(x))), 0.0
    for left in reversed(range(iterations)):
        if not math.isfinite(here):
            break
        gradient, hessian = _differentiate(cost, sampler, x, here, steps, max(rise, 1e-3 * gain), moving.tolist())
        curvatures, axes = np.linalg.eigh(hessian * np.outer(steps, steps))
        slopes = axes.T @ (gradient * steps)
        moves = -slopes / np.maximum(abs(curvatures), 1e-12)
        # Each direction is cut short by itself, so that a flat one does not hold the others back.
        moves /= np.maximum(1, abs(axes * moves * steps[:, None]).max(axis=0) / _LONGEST_MOVE)
        was_fine = 1e-3 * gain <= rise
        x, lower = _line_search(cost, x, here, steps * (axes @ moves) * (1 if free is None else free))
        gain, here = here - lower, lower
        if gain < tolerance and was_fine:
            return Minimum(x, here, hessian, True, steps)
        if here - left * gain > to_beat:
            break
    return Minimum(x, here, hessian, False, steps)


def _line_search(cost: Cost, x: Array, here: float, move: Array) -> tuple[Array, float]:
    def at(length: float) -> tuple[Array, float]:
        point = np.clip(x + length * move, -_FARTHEST, _FARTHEST)
        return point, cost(point)

    best = at(1)
    if best[1] < here:
        for length in (2, 4):
            if length * abs(move).max() > 2 * _LONGEST_MOVE or (further := at(length))[1] >= best[1]:
                break
            best = further
        return best
    return next((trial for k in range(1, 9) if (trial := at(3.0**-k))[1] < here), (x, here))


def _differentiate(
    cost: Cost, sampler: Sampler | None, x: Array, here: float, steps: Array, rise: float, axes: Sequence[int]
) -> tuple[Array, Array]:
    """Central differences. Adapts `steps` in place."""
    size, unit = len(x), np.eye(len(x))
    gradient, bend = np.zeros(size), np.zeros((size, size))
    sample: Sampler = sampler or (lambda point: (cost(point), None))
    changes: dict[int, Array | None] = {}
    for i in axes:
        for attempt in range(6):
            (up, above), (down, below) = sample(x + steps[i] * unit[i]), sample(x - steps[i] * unit[i])
            bend[i, i] = up + down - 2 * here
            factor = math.sqrt(2 * rise / max(abs(bend[i, i]), 1e-300))
            better = min(max(steps[i] * min(max(factor, 0.03), 10), 1e-9), min(1, 2 * math.sqrt(rise)))
            if attempt == 5 or (0.1 < better / steps[i] < 8 if sampler else 0.4 < better / steps[i] < 2.5):
                break
            steps[i] = better
        if math.isfinite(bend[i, i]):
            gradient[i] = (up - down) / (2 * steps[i])
            changes[i] = None if above is None or below is None else _direction(above - below)
    for (i, first), (j, second) in itertools.combinations(changes.items(), 2):
        if first is not None and second is not None:
            # Gauss-Newton's correlations cost no further trial.
            bend[i, j] = _TRUSTED_CORRELATION * (first @ second) * math.sqrt(abs(bend[i, i] * bend[j, j]))
        else:
            both = steps * (unit[i] + unit[j])
            bend[i, j] = (cost(x + both) + cost(x - both) - 2 * here - bend[i, i] - bend[j, j]) / 2
        bend[j, i] = bend[i, j]
    if sampler:
        np.fill_diagonal(bend, np.abs(np.diag(bend)))
    return gradient, np.where(np.isfinite(bend), bend, 0) / np.outer(steps, steps)


def _direction(change: Array) -> Array:
    return change / max(float(np.linalg.norm(change)), 1e-150)


def standard_errors(hessian: Array) -> Array:
    """From the observed information. Infinite for a coordinate that takes part in a flat direction."""
    scale = np.sqrt(np.maximum(np.diag(hessian), 1e-12))
    curvatures, axes = np.linalg.eigh(hessian / np.outer(scale, scale))
    flat = curvatures < 1e-4
    errors = np.sqrt((axes[:, ~flat] ** 2 / curvatures[~flat]).sum(axis=1)) / scale
    return np.where((axes[:, flat] ** 2).sum(axis=1) > 0.01, np.inf, errors)

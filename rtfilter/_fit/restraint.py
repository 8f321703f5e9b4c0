"""Takes back the moves that the log gives no reason for."""

from collections.abc import Callable
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._types import Array
from . import search
from .objectives import Objective

Standing: TypeAlias = Literal["fitted", "kept", "limit"]
Refit: TypeAlias = Callable[[Array, NDArray[np.bool_]], search.Minimum]
"""Descends from a point along the marked axes."""

_HALVINGS = 7


def restrain(objective: Objective, found: search.Minimum, refit: Refit, margin: float) -> tuple[Array, list[Standing]]:
    """Along a flat direction a search stops anywhere, and the user's value is better than that.

    A value that the log rules out is moved only as far as it must be: to about one standard error from the best.
    """
    x, cost, size = found.x, found.cost, len(found.x)
    standings: list[Standing] = ["fitted"] * size
    free = np.ones(size, bool)
    for axis in np.argsort(-search.standard_errors(found.hessian), kind="stable").tolist():
        error = search.standard_errors(found.hessian[np.ix_(free, free)])[np.count_nonzero(free[:axis])]
        if not objective.unknowns[axis].is_vague(x[axis], error):
            continue
        free[axis] = False
        guess = np.where(np.arange(size) == axis, 0, x)
        at_guess = objective(guess)
        has_stand_ins = found.hessian[axis, axis] > 1 and free.any()
        if at_guess > cost + margin and has_stand_ins:
            others = refit(guess, free)
            guess, at_guess = others.x, others.cost
        if at_guess <= cost + margin:
            x, cost, standings[axis] = guess, at_guess, "kept"
        elif has_stand_ins:
            free[axis] = True
        else:
            (x, cost), standings[axis] = _back_off(objective, x, cost, axis, margin / 4), "limit"
    return refit(x, free).x if free.any() and not np.array_equal(x, found.x) else x, standings


def _back_off(objective: Objective, x: Array, cost: float, axis: int, rise: float) -> tuple[Array, float]:
    """The point nearest to the guess along this axis whose cost is at most `rise` higher."""
    highest, ruled_out = cost + rise, 0.0
    for _ in range(_HALVINGS):
        middle = np.where(np.arange(len(x)) == axis, (x[axis] + ruled_out) / 2, x)
        if (there := objective(middle)) <= highest:
            x, cost = middle, there
        else:
            ruled_out = middle[axis]
    return x, cost

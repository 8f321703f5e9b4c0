"""Measures what a filter's step costs on this machine."""

import time
from typing import NamedTuple

import numpy as np

from ._filter import Filter
from ._types import Array

_BUDGET_SECONDS = 0.1


class StepCost(NamedTuple):
    seconds: float
    status: int
    """Every flag that a timed step raised."""


def step_cost(estimator: Filter, t: Array, z: Array, u: Array | None) -> StepCost:
    """The mean processor time of a row, over as many of these rows as a tenth of a second allows."""

    def timed(count: int) -> tuple[float, int]:
        estimator.reset()
        start = time.thread_time()
        result = estimator.run(t[:count], z[:count], None if u is None else u[:count])
        return time.thread_time() - start, int(np.bitwise_or.reduce(result.status))

    call_overhead = min(timed(0)[0] for _ in range(5))
    count, spent, best = min(2, len(t)), 0.0, np.inf
    while True:
        seconds, status = timed(count)
        spent, best = spent + seconds, min(best, seconds)
        if spent > _BUDGET_SECONDS:
            return StepCost(max(best - call_overhead, best / 100) / count, status)
        if count < len(t):
            count, best = min(4 * count, len(t)), np.inf


def duration(seconds: float) -> str:
    units = ((1.0, "s"), (1e-3, "ms"), (1e-6, "us"))
    size, unit = next((pair for pair in units if seconds >= 0.9995 * pair[0]), (1e-9, "ns"))
    return f"{seconds / size:.3g} {unit}"

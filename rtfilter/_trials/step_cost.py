"""Measures what a filter's step costs on this machine."""

from typing import NamedTuple

import numpy as np

from .._api.filter import Filter
from .._types import Array
from .stopwatch import Stopwatch

_BUDGET_SECONDS = 0.1


class StepCost(NamedTuple):
    seconds: float
    status: int
    """Every flag that a timed step raised."""


def step_cost(estimator: Filter, t: Array, z: Array, u: Array | None, given: Array | None = None) -> StepCost:
    """The mean processor time of a row, over as many of these rows as a tenth of a second allows."""
    estimator.reset()
    stopwatch, statuses = Stopwatch(estimator), [np.zeros(0, np.intc)]

    def timed(count: int) -> float:
        def work(trial: int) -> None:
            inputs, values = (None if part is None else part[:count] for part in (u, given))
            statuses[0] = estimator.run(t[:count], z[:count], inputs, given=values).status

        return stopwatch.least(work, _BUDGET_SECONDS / 4)

    call_overhead, count = timed(0), min(2, len(t))
    while (seconds := timed(count)) < _BUDGET_SECONDS / 8 and count < len(t):
        count = min(4 * count, len(t))
    return StepCost(max(seconds - call_overhead, seconds / 100) / count, int(np.bitwise_or.reduce(statuses[0])))


def duration(seconds: float) -> str:
    units = ((1.0, "s"), (1e-3, "ms"), (1e-6, "us"))
    size, unit = next((pair for pair in units if seconds >= 0.9995 * pair[0]), (1e-9, "ns"))
    return f"{seconds / size:.3g} {unit}"

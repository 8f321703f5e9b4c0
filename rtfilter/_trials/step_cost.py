"""Measures what a filter's step costs on this machine."""

import time
from typing import Any, NamedTuple

import numpy as np

from .._api.calls import check_rows
from .._api.filter import Filter
from .._types import Array
from .stopwatch import Stopwatch

_BUDGET_SECONDS = 0.1
_PASSES = 3
_SLOW_QUANTILE = 0.999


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


def slow_step_seconds(estimator: Filter, t: Array, z: Array, u: Array | None, given: Array | None = None) -> float:
    """The processor time that one row in a thousand exceeds. Each row counts with the quickest of a few passes."""
    rows, n = check_rows(estimator._config, t, z, u, None, given), len(estimator.cov)
    mean, cov, status = np.empty((1, len(estimator.mean))), np.empty((1, n, n)), np.empty(1, np.intc)

    def timed(row: slice) -> float:
        own: list[Any] = [None if part is None else part[row] for part in rows]
        times, stamps_ns, readings, inputs = own
        statuses = status[: row.stop - row.start]
        begun = time.thread_time()
        estimator._run_rows(times, stamps_ns, readings, inputs, mean, cov, statuses, None)
        return time.thread_time() - begun

    passes: list[list[float]] = []
    count = len(t)
    for _ in range(_PASSES):
        estimator.reset()
        seconds: list[float] = []
        spent = 0.0
        while len(seconds) < count and (passes or spent < 2 * _BUDGET_SECONDS):
            seconds.append(timed(slice(len(seconds), len(seconds) + 1)))
            spent += seconds[-1]
        passes.append(seconds)
        count = len(seconds)
    call_overhead = np.median([timed(slice(0, 0)) for _ in range(15)])
    return float(np.quantile(np.min(passes, axis=0), _SLOW_QUANTILE) - call_overhead)


def duration(seconds: float) -> str:
    units = ((1.0, "s"), (1e-3, "ms"), (1e-6, "us"))
    size, unit = next((pair for pair in units if seconds >= 0.9995 * pair[0]), (1e-9, "ns"))
    return f"{seconds / size:.3g} {unit}"

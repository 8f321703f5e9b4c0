"""Runs the filter on a short simulation of its own model."""

from collections.abc import Iterator

import numpy as np

from .._api.filter import Filter
from .._status import Status, describe
from .._trials.simulation import Simulator, natural_step
from .._trials.step_cost import duration, step_cost

_STEPS = 200


def trial(estimator: Filter) -> Iterator[str]:
    """What a step costs when every sensor reads at every step, and then any warnings."""
    config = estimator._config
    dt = natural_step(config)
    dense = {"sensors": {name: {**table, "period": dt} for name, table in config.tables["sensors"].items()}}
    path = Simulator(config.replace({**dense, "filter.backend": "portable"})).path(_STEPS, seed=0, dt=dt)
    if not all(sensor.kind == "sample" or sensor.period == dt for sensor in config.sensors):
        estimator = Filter(config.replace(dense))
    cost = step_cost(estimator, path.t, path.z, path.u, path.given if path.given.size else None)
    deadline = config.timing.deadline
    share = f", or {100 * cost.seconds / deadline:.2g}% of the deadline" if deadline and cost.seconds < deadline else ""
    yield f"A step costs {duration(cost.seconds)} here{share} (the mean over simulated steps of {dt:g})."
    if deadline and cost.seconds >= deadline:
        yield (
            f"Warning: a step takes longer than timing.deadline, {duration(deadline)}. "
            "`rtfilter compare` finds a filter that fits."
        )
    if trouble := cost.status & (Status.REPAIRED | Status.RESET | Status.DEGENERATE):
        yield f"Warning: some simulated steps were flagged {describe(trouble)}. `rtfilter compare` shows how often."
    if not np.isfinite(path.truth).all() or not np.isfinite(path.z).any():
        yield "Warning: simulated from the prior, the formulas give values that are not finite."

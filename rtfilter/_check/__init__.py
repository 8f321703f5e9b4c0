"""What `rtfilter check` says about a config."""

from collections.abc import Iterator

import numpy as np

from .._api.filter import Filter
from .._config import Config, blaming
from .._derive.text.model import model_equations
from .._filters import builder_of
from .._filters.setup import Setup
from .._status import Status, describe
from .._trials.simulation import Simulation, Simulator, natural_step
from .._trials.step_cost import duration, step_cost
from .observability import hidden_states

_TRIAL_STEPS = 200


def report(config: Config, latex: bool) -> Iterator[str]:
    """Paragraphs, the warnings last so that long equations do not push them off the screen."""
    estimator = Filter(config)
    setup = estimator._assembly.setup
    yield _summary(setup)
    with blaming(config.path):
        yield from model_equations(config, latex)
        if own_equations := getattr(builder_of(setup.kind), "describe", None):
            yield f"The {setup.kind} filter\n{own_equations(setup, estimator._assembly.options, latex).rstrip()}"
        dt = natural_step(config)
        timed, path = _trial(estimator, dt)
    cost = step_cost(timed, path.t, path.z, path.u)
    deadline = config.timing.deadline
    share = f", or {100 * cost.seconds / deadline:.2g}% of the deadline" if deadline and cost.seconds < deadline else ""
    yield f"A step costs {duration(cost.seconds)} here{share} (the mean over simulated steps of {dt:g})."
    yield from _observability_warnings(setup)
    if deadline and cost.seconds >= deadline:
        yield (
            f"Warning: a step takes longer than timing.deadline, {duration(deadline)}. "
            "`rtfilter compare` finds a filter that fits."
        )
    if trouble := cost.status & (Status.REPAIRED | Status.RESET | Status.DEGENERATE):
        yield f"Warning: some simulated steps were flagged {describe(trouble)}. `rtfilter compare` shows how often."
    if not np.isfinite(path.truth).all() or not np.isfinite(path.z).any():
        yield "Warning: simulated from the prior, the formulas give values that are not finite."


def _summary(setup: Setup) -> str:
    config, model = setup.config, setup.config.model
    lines = {
        "States": ", ".join(model.states),
        "Inputs": ", ".join(model.inputs),
        "Parameters": ", ".join(f"{name} = {value:g}" for name, value in model.parameters.items()),
        "Sensors": ", ".join(f"{sensor.name} ({', '.join(sensor.components)})" for sensor in config.sensors),
        "Filter": setup.kind,
        "Back end": f"{setup.backend}, because {_backend_reason(setup)}",
    }
    listed = "\n".join(f"  {label:11}{text}" for label, text in lines.items() if text)
    return f"{config.path or 'The config'} is valid.\n{listed}"


def _backend_reason(setup: Setup) -> str:
    if setup.config.filter.get("backend", "auto") != "auto":
        return "filter.backend asks for it"
    return setup.fallback or "the model was compiled for this processor"


def _trial(estimator: Filter, dt: float) -> tuple[Filter, Simulation]:
    """A path on which every sensor reads at every step, and a filter that expects it."""
    config = estimator._config
    sensors = {name: {**table, "period": dt} for name, table in config.tables["sensors"].items()}
    dense = config.replace({"sensors": sensors})
    unchanged = all(sensor.kind == "sample" or sensor.period == dt for sensor in config.sensors)
    return estimator if unchanged else Filter(dense), Simulator(dense).path(_TRIAL_STEPS, seed=0, dt=dt)


def _observability_warnings(setup: Setup) -> Iterator[str]:
    unseen, mixed = hidden_states(setup.config, setup.system)
    if unseen:
        yield (
            f"Warning: no sensor can observe {', '.join(unseen)}: no reading depends on "
            f"{'it' if len(unseen) == 1 else 'them'}, directly or through the dynamics. Add a sensor, or check the "
            "formulas."
        )
    if mixed:
        yield (
            f"Warning: no sensor can observe {', '.join(mixed)} separately: the readings depend only on a combination "
            "of them. Add a sensor, or make one of them a parameter."
        )

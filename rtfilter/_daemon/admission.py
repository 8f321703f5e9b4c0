"""Times the worst step that a config allows, and refuses a deadline that it would miss."""

import math
import time
from dataclasses import dataclass

import numpy as np

from .._config import Config
from .._errors import ConfigError
from .._filter import Filter
from .._simulation import natural_step

_TRIALS = 15
_PATIENCE_SECONDS = 0.05
_WARM_UP_STEPS = 3
_HUGE_GAP_IN_STEPS = 1e7
_COPY_BYTES_PER_SECOND = 2e9


@dataclass(frozen=True)
class Costs:
    """Seconds of processor time."""

    ordinary: float
    gap: float
    """What the longest prediction adds, done twice as it is when a reading is then undone."""
    refiltering: float
    forecasts: float
    copy: float

    @property
    def worst(self) -> float:
        return self.ordinary + self.gap + self.refiltering + self.forecasts + self.copy


def measure(config: Config, record_bytes: int) -> Costs:
    step = natural_step(config)
    alone = config.replace({"timing.max_lag": 0})
    probe = _Probe(alone, step)
    # Each trial differs a little in length, as real steps do, so that no kernel can reuse the last one's work.
    ordinary = max(probe.cost(step, sensor) for sensor in range(len(config.sensors)))
    longest = probe.cost(_HUGE_GAP_IN_STEPS * step, None)
    if config.model.period is None:
        substep = step / 2 / config.model.max_substeps
        forced = _Probe(alone.replace({"model.max_step": substep, "model.max_substeps": config.model.max_substeps}), 0)
        longest = max(longest, forced.cost(step, None))
    return Costs(
        ordinary=ordinary,
        gap=2 * longest,
        refiltering=config.timing.history * ordinary if config.timing.max_lag else 0,
        forecasts=config.streams.count * ordinary if config.publish.rate else 0,
        copy=record_bytes / _COPY_BYTES_PER_SECOND if config.checkpoint.path else 0,
    )


def admit(config: Config, record_bytes: int) -> Costs | None:
    deadline = config.timing.deadline
    if deadline is None or not config.timing.admission:
        return None
    costs = measure(config, record_bytes)
    if costs.worst > deadline:
        raise ConfigError(
            f"timing.deadline: the worst step takes {1e6 * costs.worst:,.0f} us on this host "
            f"(an ordinary one {1e6 * costs.ordinary:,.1f} us), but the deadline is {1e6 * deadline:,.6g} us. "
            f"What would fit: {'; or '.join(_what_would_fit(config, costs, deadline))}"
        )
    return costs


def _what_would_fit(config: Config, costs: Costs, deadline: float) -> list[str]:
    """Each with a third to spare, since the next measurement will differ."""
    room = deadline / 1.5
    cures = [f"timing.deadline = {1.5 * costs.worst:.2g}"]
    levers = [
        ("model.max_substeps", config.model.max_substeps, costs.gap if costs.gap > 20 * costs.ordinary else 0),
        ("timing.history", config.timing.history, costs.refiltering),
        ("streams.count", config.streams.count, costs.forecasts),
    ]
    if config.filter.get("kind") == "sir":
        levers.append(("filter.particles", config.filter.get("particles", 1000), costs.worst))
    for key, value, share in levers:
        fitting = math.floor(value * (room - (costs.worst - share)) / share) if share else 0
        if fitting >= 1:
            cures.append(f"{key} = {fitting}")
    return cures if len(cures) > 1 else [*cures, "a cheaper filter"]


class _Probe:
    """A filter a few steps past its prior, fed the readings that it expects."""

    def __init__(self, config: Config, step: float) -> None:
        self.config, self.estimator = config, Filter(config)
        self.start = config.prior.t or 0.0
        self.estimator.step(self.start)
        for _ in range(_WARM_UP_STEPS if step else 0):
            self.start += step
            self.estimator.step(self.start, *self.reading(0, step), dt=step)
        self.saved = self.estimator._streams.dump(0)

    def reading(self, index: int, step: float) -> tuple[list[float], str]:
        sensor, system = self.config.sensors[index], self.estimator._assembly.setup.system
        expected = np.nan_to_num(system.evaluate(system.programs[f"measure_{index}"], self.estimator.mean), nan=1.0)
        return (expected * (1 if sensor.kind == "sample" else step)).tolist(), sensor.name

    def cost(self, gap: float, sensor: int | None) -> float:
        """The least of a few trials, in this thread's processor time: a busy neighbour does not count."""
        trials: list[float] = []
        while len(trials) < _TRIALS and (len(trials) < 2 or sum(trials) < _PATIENCE_SECONDS):
            self.estimator._streams.restore(0, self.saved)
            z, name = (None, None) if sensor is None else self.reading(sensor, gap)
            t = min(self.start + gap * (1 + len(trials) / 1000), 9e14)
            trials.append(self.time_step(t, z, name, gap))
        return min(trials)

    def time_step(self, t: float, z: list[float] | None, sensor: str | None, gap: float) -> float:
        """`step` converts its arguments quickly only if they are plain floats and there is no dt."""
        z = [math.nan] * len(self.config.columns) if z is None else z
        dt = gap if any(s.kind == "increment" and s.period is None for s in self.config.sensors) else None
        begun = time.thread_time()
        self.estimator.step(t, z, sensor, dt=dt)
        return time.thread_time() - begun

"""Times single steps on a spare copy of a filter."""

import contextlib
import math

import numpy as np

from .._api.filter import Filter
from .._config import Config
from .._errors import InputError
from .stopwatch import Stopwatch

_PATIENCE_SECONDS = 0.05
_WARM_UP_STEPS = 3
_LATEST_STAMP = 9e14
_LARGEST_READING = 1e150
_ANY_READING = 0.5
"""Four of these are a unit quaternion."""


class _QuietFilter(Filter):
    def _warn(self) -> None:
        """Its stamps and readings are made up, so a user has nothing to correct in them."""


class Probe:
    """A filter a few steps past its prior, fed the readings that it expects."""

    def __init__(self, config: Config, step: float) -> None:
        self.config, self.estimator = config, _QuietFilter(config.replace({"timing.max_lag": 0}))
        self.usual_gap = step
        self.start = config.prior.t or 0.0
        if config.prior.start:
            # While it waits for its first reading, a step does no work.
            with contextlib.suppress(InputError):
                self.estimator.set(cov=self.estimator.cov)
        self.estimator.step(self.start)
        for _ in range(_WARM_UP_STEPS if step else 0):
            self.start = min(self.start + step, _LATEST_STAMP)
            z, name, given = self.reading(0, step)
            self.estimator.step(self.start, z, name, dt=step, given=given)
        self.stopwatch = Stopwatch(self.estimator)

    def reading(self, index: int, step: float) -> tuple[list[float], str, list[float] | None]:
        """Formulas read the given values of the reading before, so all readings have the same."""
        sensor, assembly = self.config.sensors[index], self.estimator._assembly
        programs = assembly.setup.system.programs
        program = programs.get(f"reading_{index}") or programs[f"measure_{index}"]
        measured = assembly.setup.system.evaluate(program, assembly.mean)
        expected = np.where(np.abs(measured) < _LARGEST_READING, measured, _ANY_READING)
        given = [1 + k / 10 for k in range(len(sensor.given))] or None
        return (expected * (1 if sensor.kind == "sample" else step)).tolist(), sensor.name, given

    def ordinary_cost(self) -> float:
        """Of a usual step with the costliest sensor."""
        return max(self.cost(self.usual_gap, sensor) for sensor in range(len(self.config.sensors)))

    def cost(self, gap: float, sensor: int | None) -> float:
        """Of one step over this gap. `step` converts its arguments quickly only as plain floats, without dt."""
        nothing = [math.nan] * len(self.config.columns), None, None
        z, name, given = nothing if sensor is None else self.reading(sensor, gap)
        dt = gap if any(s.kind == "increment" and s.period is None for s in self.config.sensors) else None
        # Each trial differs a little in length, as real steps do, so that no kernel can reuse the last one's work.
        return self.stopwatch.least(
            lambda trial: self.estimator.step(
                min(self.start + gap * (1 + trial / 1000), _LATEST_STAMP), z, name, dt=dt, given=given
            ),
            _PATIENCE_SECONDS,
        )

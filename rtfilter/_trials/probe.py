"""Times single steps on a spare copy of a filter."""

import math

import numpy as np

from .._api.filter import Filter
from .._config import Config
from .stopwatch import Stopwatch

_PATIENCE_SECONDS = 0.05
_WARM_UP_STEPS = 3
_LATEST_STAMP = 9e14
_LARGEST_READING = 1e150


class Probe:
    """A filter a few steps past its prior, fed the readings that it expects."""

    def __init__(self, config: Config, step: float) -> None:
        self.config, self.estimator = config, Filter(config.replace({"timing.max_lag": 0}))
        self.usual_gap = step
        self.start = config.prior.t or 0.0
        self.estimator.step(self.start)
        for _ in range(_WARM_UP_STEPS if step else 0):
            self.start = min(self.start + step, _LATEST_STAMP)
            self.estimator.step(self.start, *self.reading(0, step), dt=step)
        self.stopwatch = Stopwatch(self.estimator)

    def reading(self, index: int, step: float) -> tuple[list[float], str]:
        sensor, system = self.config.sensors[index], self.estimator._assembly.setup.system
        measured = system.evaluate(system.programs[f"measure_{index}"], self.estimator.mean)
        expected = np.where(np.abs(measured) < _LARGEST_READING, measured, 1.0)
        return (expected * (1 if sensor.kind == "sample" else step)).tolist(), sensor.name

    def ordinary_cost(self) -> float:
        """Of a usual step with the costliest sensor."""
        return max(self.cost(self.usual_gap, sensor) for sensor in range(len(self.config.sensors)))

    def cost(self, gap: float, sensor: int | None) -> float:
        """Of one step over this gap. `step` converts its arguments quickly only as plain floats, without dt."""
        z, name = ([math.nan] * len(self.config.columns), None) if sensor is None else self.reading(sensor, gap)
        dt = gap if any(s.kind == "increment" and s.period is None for s in self.config.sensors) else None
        # Each trial differs a little in length, as real steps do, so that no kernel can reuse the last one's work.
        return self.stopwatch.least(
            lambda trial: self.estimator.step(
                min(self.start + gap * (1 + trial / 1000), _LATEST_STAMP), z, name, dt=dt
            ),
            _PATIENCE_SECONDS,
        )

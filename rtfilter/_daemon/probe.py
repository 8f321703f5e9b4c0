"""Times single steps on a spare copy of the daemon's filter."""

import math
import time

import numpy as np

from .._config import Config
from .._filter import Filter

_TRIALS = 15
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
        self.saved = self.estimator._streams.dump(0)

    def reading(self, index: int, step: float) -> tuple[list[float], str]:
        sensor, system = self.config.sensors[index], self.estimator._assembly.setup.system
        measured = system.evaluate(system.programs[f"measure_{index}"], self.estimator.mean)
        expected = np.where(np.abs(measured) < _LARGEST_READING, measured, 1.0)
        return (expected * (1 if sensor.kind == "sample" else step)).tolist(), sensor.name

    def ordinary_cost(self) -> float:
        """Of a usual step with the costliest sensor."""
        return max(self.cost(self.usual_gap, sensor) for sensor in range(len(self.config.sensors)))

    def cost(self, gap: float, sensor: int | None) -> float:
        """The least of a few trials, in this thread's processor time: a busy neighbour does not count."""
        trials: list[float] = []
        while len(trials) < _TRIALS and (len(trials) < 2 or sum(trials) < _PATIENCE_SECONDS):
            self.estimator._streams.restore(0, self.saved)
            z, name = (None, None) if sensor is None else self.reading(sensor, gap)
            # Each trial differs a little in length, as real steps do, so that no kernel can reuse the last one's work.
            t = min(self.start + gap * (1 + len(trials) / 1000), _LATEST_STAMP)
            trials.append(self.time_step(t, z, name, gap))
        return min(trials)

    def time_step(self, t: float, z: list[float] | None, sensor: str | None, gap: float) -> float:
        """`step` converts its arguments quickly only if they are plain floats and there is no dt."""
        z = [math.nan] * len(self.config.columns) if z is None else z
        dt = gap if any(s.kind == "increment" and s.period is None for s in self.config.sensors) else None
        begun = time.thread_time()
        self.estimator.step(t, z, sensor, dt=dt)
        return time.thread_time() - begun

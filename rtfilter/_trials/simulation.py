"""Simulates a config's model and sensors."""

from dataclasses import dataclass

import numpy as np

from .._config import Config, Sensor, blaming, limits
from .._errors import InputError
from .._filters import read_options
from .._filters.setup import Setup
from .._native.dynamics import follow_path
from .._types import Array

DEFAULT_STEP = 0.01


@dataclass(frozen=True)
class Simulation:
    """A row per stamp; `z` has every component in config order, NaN where a sensor is not due."""

    t: Array
    truth: Array
    z: Array
    u: Array
    given: Array


def natural_step(config: Config) -> float:
    periods = [sensor.period for sensor in config.sensors if sensor.period]
    return config.model.period or min(periods, default=DEFAULT_STEP)


class Simulator:
    def __init__(self, config: Config) -> None:
        self.config = config
        with blaming(config.path):
            choice, _ = read_options(config)
            self.system = Setup(config, choice.kind, choice.backend).system

    def path(
        self, steps: int, seed: int, dt: float | None = None, inputs: Array | None = None, start: Array | None = None
    ) -> Simulation:
        """The start is drawn from the prior unless given. `inputs` has a value per input, or a row per step."""
        config, generator = self.config, np.random.default_rng(seed)
        dt = dt or natural_step(config)
        if 8 * steps * (2 + self.system.n + 3 * len(config.columns)) > limits.MEMORY_BYTES:
            raise InputError(f"{steps} steps need more than the limit of {limits.MEMORY_BYTES / 2**30:g} GiB")
        # Without prior.t the prior holds at the first stamp.
        elapsed = (np.arange(steps, dtype=np.float64) + (config.prior.t is not None)) * dt
        u = np.broadcast_to(0.0 if inputs is None else inputs, (steps, self.system.input_count))
        start = config.prior.sample(1, generator)[0] if start is None else start
        sizes = [len(sensor.components) for sensor in config.sensors]
        truth, clean = follow_path(self.system, start, elapsed, u, sizes, int(generator.integers(2**63)))
        parts = np.split(clean, np.cumsum(sizes)[:-1], axis=1)
        z = [self._read(sensor, part, dt, generator) for sensor, part in zip(config.sensors, parts, strict=True)]
        return Simulation(
            elapsed + (config.prior.t or 0), _wrap(truth, config.model.is_angle), np.hstack(z), u, np.empty((steps, 0))
        )

    def _read(self, sensor: Sensor, clean: Array, dt: float, generator: "np.random.Generator") -> Array:
        every = max(1, round((sensor.period or dt) / dt))
        if sensor.kind == "increment" and abs(every * dt - (sensor.period or 0)) > 1e-9 * dt:
            raise InputError(f"sensors.{sensor.name}.period: to simulate increments, set it to a multiple of {dt:g}")
        noise = generator.standard_normal(clean.shape) @ np.linalg.cholesky(sensor.cov).T
        due = slice(every - 1, None, every)
        readings = np.full(clean.shape, np.nan)
        if sensor.kind == "sample":
            readings[due] = _wrap(clean + noise, sensor.is_angle)[due]
            return readings
        increments = clean * dt + noise * np.sqrt(dt)
        whole = increments[: len(clean) // every * every].reshape(-1, every, clean.shape[1]).sum(axis=1)
        readings[due] = whole if sensor.kind == "increment" else np.cumsum(whole, axis=0)
        return readings


def _wrap(values: Array, is_angle: tuple[bool, ...]) -> Array:
    return np.where(is_angle, (values + np.pi) % (2 * np.pi) - np.pi, values) if any(is_angle) else values

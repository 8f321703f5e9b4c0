"""Turns what a sensor measures into what it reports: noise, heavy tails, wrapped angles and increments."""

import math

import numpy as np

from .._config import Sensor
from .._config.angles import wrapped
from .._errors import InputError
from .._types import Array


def readings_of(sensor: Sensor, clean: Array, stds: Array | None, dt: float, generator: "np.random.Generator") -> Array:
    """A row per row of `clean`, NaN where the sensor is not due. `stds` are the values of its std formulas."""
    every = max(1, round((sensor.period or dt) / dt))
    if sensor.kind == "increment" and abs(every * dt - (sensor.period or 0)) > 1e-9 * dt:
        raise InputError(f"sensors.{sensor.name}.period: to simulate increments, set it to a multiple of {dt:g}")
    noise = _noise(sensor, len(clean), generator) * sensor.scales * (1 if stds is None else stds)
    due = slice(every - 1, None, every)
    readings = np.full(clean.shape, np.nan)
    if sensor.kind == "sample":
        readings[due] = _disturbed(sensor, clean[due], noise[due])
        return readings
    increments = clean * dt + noise * np.sqrt(dt)
    whole = increments[: len(clean) // every * every].reshape(-1, every, clean.shape[1]).sum(axis=1)
    readings[due] = whole if sensor.kind == "increment" else np.cumsum(whole, axis=0)
    return readings


def _noise(sensor: Sensor, rows: int, generator: "np.random.Generator") -> Array:
    normal: Array = generator.standard_normal((rows, len(sensor.measures))) @ np.linalg.cholesky(sensor.cov).T
    dof, side, _ = sensor.noise_model
    if sensor.noise_model.is_gaussian:
        return normal
    # With a tiny dof the divisor underflows, and a log cannot hold infinity.
    heavy = normal / np.sqrt(generator.chisquare(dof, (rows, 1)) / dof).clip(1e-12)
    return np.where((normal > 0) == (side > 0), heavy, normal) if side else heavy


def _disturbed(sensor: Sensor, clean: Array, noise: Array) -> Array:
    components = sensor.measured_components
    readings = clean.copy()
    readings[:, components] += noise
    for measure in np.flatnonzero(sensor.is_angle):
        column = components[measure]
        readings[:, column] = wrapped(
            readings[:, column], sensor.angle_lows[measure], math.tau * sensor.scales[measure]
        )
    for w in sensor.rotations:
        first = components.index(w + 1)
        readings[:, w : w + 4] = _rotated(clean[:, w : w + 4], noise[:, first : first + 3])
    return readings


def _rotated(q: Array, rotation_vector: Array) -> Array:
    """q exp(turn), by rows."""
    half = np.linalg.norm(rotation_vector, axis=1, keepdims=True) / 2
    w, v = np.cos(half), rotation_vector / 2 * np.sinc(half / np.pi)
    scalar = q[:, :1] * w - (q[:, 1:] * v).sum(axis=1, keepdims=True)
    return np.hstack([scalar, q[:, :1] * v + w * q[:, 1:] + np.cross(q[:, 1:], v)])

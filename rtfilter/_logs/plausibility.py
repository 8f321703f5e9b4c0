"""Checks a log's values against the config: what a reading must come with, and numbers that look like a mistake."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .._config import Config
from .._errors import InputError
from .._native.runtime import READING_LIMITS
from .._types import Array
from .chunk import Chunk
from .layout import angle_periods, sensor_columns


class Plausibility:
    def __init__(self, config: Config, warn: Callable[[str], None]) -> None:
        self._config, self._warn = config, warn
        self._radians = [name for name, period in angle_periods(config).items() if math.isclose(period, math.tau)]
        self._period, self._origin = config.model.period, config.prior.t

    def check(self, chunk: Chunk, lines: NDArray[np.int64]) -> None:
        self._check_readings(chunk, lines)
        if self._period:
            self._check_grid(chunk, lines, self._period)
        for name in list(self._radians):
            self._check_radians(name, chunk, lines)

    def _check_readings(self, chunk: Chunk, lines: NDArray[np.int64]) -> None:
        config, faults = self._config, []
        for sensor, columns in zip(config.sensors, sensor_columns(config), strict=True):
            z = chunk.z[:, columns]
            if sensor.given and chunk.given is not None:
                own = chunk.given[:, [config.given_columns.index(name) for name in sensor.given]]
                for row, column in np.argwhere(np.isnan(own) & ~np.isnan(z).all(axis=1, keepdims=True))[:1]:
                    cause = f"the reading of sensor {sensor.name!r} comes without {sensor.given[column]!r}"
                    faults.append((row, f"{cause}. A given value never carries over: write it in every such row"))
            for w in sensor.rotations:
                q, longest = z[:, w : w + 4], READING_LIMITS["quaternion"]
                length = np.hypot.reduce(q, axis=1)
                for row in np.flatnonzero(~np.isnan(q).all(axis=1) & ~((1 / longest < length) & (length < longest)))[
                    :1
                ]:
                    cause = f"{', '.join(sensor.components[w : w + 4])} are no rotation"
                    faults.append((row, f"{cause}. Give all four, with a length near 1, or leave all four empty"))
        if faults:
            row, message = min(faults)
            raise InputError(f"line {lines[row]}: {message}")

    def _check_grid(self, chunk: Chunk, lines: NDArray[np.int64], period: float) -> None:
        if self._origin is None:
            self._origin = float(chunk.t[0])
        steps = (chunk.t - self._origin) / period
        limit = READING_LIMITS["off_grid"] + 2 * np.spacing(np.abs(chunk.t).max()) / period
        for row in np.flatnonzero(np.abs(steps - np.rint(steps)) > limit)[:1]:
            self._period = None
            self._warn(
                f"line {lines[row]}: t = {chunk.t[row]:.15g} is off the grid of model.period = {period:g}, and is "
                "rounded to it, as any later such stamp is. Correct the period, or drop it and write "
                "model.transition and model.noise in terms of dt"
            )

    def _check_radians(self, name: str, chunk: Chunk, lines: NDArray[np.int64]) -> None:
        values = self._column(name, chunk)
        for row in np.flatnonzero((np.abs(values) > READING_LIMITS["radians"]) & (np.abs(values) < 361))[:1]:
            self._radians.remove(name)
            self._warn(
                f"line {lines[row]}: {name!r} is an angle in radians, but reads {values[row]:g}. "
                f"If it is in degrees, {period_cure(self._config, name)}"
            )

    def _column(self, name: str, chunk: Chunk) -> Array:
        if name in self._config.columns:
            return chunk.z[:, self._config.columns.index(name)]
        return chunk.truth[:, self._config.model.mean_names.index(name.removeprefix("true_"))]


def period_cure(config: Config, column: str) -> str:
    """How to declare that this column's angle is in degrees."""
    for sensor, columns in zip(config.sensors, sensor_columns(config), strict=True):
        if column in config.columns[columns]:
            component = sensor.components[config.columns[columns].index(column)]
            return f"set sensors.{sensor.name}.angles = {{ {component} = 360 }} and write its formula in degrees"
    return f"convert it, or set model.angles = {{ {column.removeprefix('true_')} = 360 }}"

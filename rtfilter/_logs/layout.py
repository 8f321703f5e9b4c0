"""Where a config's sensors and states lie among a log's columns."""

import math
from collections.abc import Iterator

from .._config import Config, Model


def sensor_columns(config: Config) -> Iterator[slice]:
    """Where each sensor's components lie among all."""
    first = 0
    for sensor in config.sensors:
        yield slice(first, first := first + len(sensor.components))


def mean_columns(model: Model) -> list[int]:
    """The entry of the mean that goes with each coordinate of the covariance. A rotation's w has none."""
    return [i + sum(first <= i for first in model.rotations) for i in range(len(model.states))]


def angle_periods(config: Config) -> dict[str, float]:
    """The columns that hold an angle, with its period."""
    model = config.model
    periods = {f"true_{x}": math.tau * model.scales[i] for i, x in enumerate(model.states) if model.is_angle[i]}
    for sensor, columns in zip(config.sensors, sensor_columns(config), strict=True):
        for measure, component in enumerate(sensor.measured_components):
            if sensor.is_angle[measure]:
                periods[config.columns[columns][component]] = math.tau * sensor.scales[measure]
    return periods

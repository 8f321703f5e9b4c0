"""A chunk of a log beside what the filter made of it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._api.filter import Result
from .._config import Config, Model
from .._logs import Chunk
from .._status import Status
from .._types import Array


@dataclass(frozen=True)
class Estimates:
    chunk: Chunk
    mean: Array
    std: Array
    error: Array
    """Against truth, the short way round for an angle; NaN without truth and in dropped rows."""
    innovations: Array
    status: NDArray[np.intc]

    @classmethod
    def of(cls, chunk: Chunk, result: Result, model: Model) -> "Estimates":
        assert result.innovations is not None
        error = result.mean - chunk.truth
        for state in np.flatnonzero(model.is_angle):
            error[:, state] = (error[:, state] + np.pi) % (2 * np.pi) - np.pi
        error[result.status & Status.DROPPED.value != 0] = np.nan
        std = np.sqrt(np.diagonal(result.cov, axis1=1, axis2=2).copy().clip(0))
        return cls(chunk, result.mean, std, error, result.innovations, result.status)


def sensor_columns(config: Config) -> Iterator[slice]:
    """Where each sensor's components lie among all."""
    first = 0
    for sensor in config.sensors:
        yield slice(first, first := first + len(sensor.components))

"""A chunk of a log beside what the filter made of it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._api.filter import Result
from .._config import Config
from .._errors import InputError
from .._logs import Chunk
from .._logs.truth import errors_against
from .._status import Status
from .._types import Array


@dataclass(frozen=True)
class Estimates:
    chunk: Chunk
    mean: Array
    std: Array
    error: Array
    """Against truth, a column per std; NaN without truth, in dropped rows and before the start."""
    outputs: Array
    output_stds: Array
    modes: Array
    innovations: Array
    status: NDArray[np.intc]
    waiting: int
    """How many of the first rows come before the reading that the filter starts from."""

    @classmethod
    def of(cls, chunk: Chunk, result: Result, config: Config, waiting: int) -> "Estimates":
        assert result.innovations is not None
        error = errors_against(config.model, result.mean, chunk.truth)
        error[result.status & Status.DROPPED.value != 0] = error[:waiting] = np.nan
        std = np.sqrt(np.diagonal(result.cov, axis1=1, axis2=2).copy().clip(0))
        outputs, output_stds, modes = (
            np.empty((len(std), 0)) if part is None else part
            for part in (result.outputs, result.output_stds, result.modes)
        )
        return cls(
            chunk, result.mean, std, error, outputs, output_stds, modes, result.innovations, result.status, waiting
        )

    def table(self) -> Array:
        """The columns of `titles` between the time and the status."""
        return np.hstack([self.mean, self.std, self.outputs, self.output_stds, self.modes])


def titles(config: Config) -> list[str]:
    model = config.model
    names = [
        "t",
        *model.mean_names,
        *(f"{state}_std" for state in model.states),
        *model.outputs,
        *(f"{output}_std" for output in model.outputs),
        *(f"{mode.name}_probability" for mode in config.modes),
        "status",
    ]
    for kind, own in (("state", model.mean_names), ("output", model.outputs)):
        for name in own:
            if names.count(name) > 1:
                raise InputError(f"model.{kind}s: the output would have two columns named {name!r}. Rename that {kind}")
    return names

"""Consecutive rows of a log, in the config's order of columns."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .._api.cautions import ReadingWarning
from .._api.filter import Filter, Result
from .._types import Array


@dataclass(frozen=True)
class Chunk:
    t: Array
    """Seconds."""
    t_ns: NDArray[np.int64] | None
    """The same stamps, exact, if the log gives dates or a unit finer than seconds. So in all chunks or in none."""
    z: Array
    """A column per component; NaN is no reading."""
    u: Array | None
    """A column per input; NaN keeps the held value. None if the model has no inputs."""
    truth: Array
    """A column per entry of the mean; NaN where the log has none."""
    given: Array | None = None
    """A column per given value. None if no sensor has any."""

    @property
    def ts(self) -> Array | None:
        """For `Filter.run(chunk.ts, chunk.z, chunk.u, ts_ns=chunk.t_ns)`, which takes only one kind of stamp."""
        return self.t if self.t_ns is None else None

    def take(self, rows: slice | NDArray[Any]) -> Self:
        return replace(self, **{name: part[rows] for name, part in self._arrays().items()})

    def run(self, estimator: Filter) -> Result:
        with _unwarned():
            return estimator.run(self.ts, self.z, self.u, ts_ns=self.t_ns, innovations=True, given=self.given)

    def smooth(self, estimator: Filter) -> Result:
        with _unwarned():
            return estimator.smooth(self.ts, self.z, self.u, ts_ns=self.t_ns, given=self.given)

    def _arrays(self) -> dict[str, Any]:
        return {name: part for name, part in vars(self).items() if isinstance(part, np.ndarray)}


def _unwarned() -> warnings.catch_warnings:
    """The log's reader has given the same warnings, with their lines."""
    return warnings.catch_warnings(action="ignore", category=ReadingWarning)


def join(chunks: Sequence[Chunk]) -> Chunk:
    parts: dict[str, Any] = {
        name: np.concatenate([getattr(chunk, name) for chunk in chunks]) for name in chunks[0]._arrays()
    }
    return replace(chunks[0], **parts)

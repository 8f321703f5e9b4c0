"""Consecutive rows of a log, in the config's order of columns."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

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
    """A column per state; NaN where the log has none."""

    @property
    def ts(self) -> Array | None:
        """For `Filter.run(chunk.ts, chunk.z, chunk.u, ts_ns=chunk.t_ns)`, which takes only one kind of stamp."""
        return self.t if self.t_ns is None else None


def join(chunks: Sequence[Chunk]) -> Chunk:
    parts = ([getattr(chunk, field.name) for chunk in chunks] for field in fields(Chunk))
    return Chunk(*(None if part[0] is None else np.concatenate(part) for part in parts))  # type: ignore[arg-type]

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._status import Status
from .._types import Array
from .streams import Streams

_Values: TypeAlias = ArrayLike | Sequence[float | None] | Mapping[str, float | None] | None

class NativeFilter:
    _streams: Streams
    def __init__(self, streams: Streams, sensor_names: Sequence[str]) -> None: ...
    def step(
        self,
        t: float | None,
        z: _Values = None,
        sensor: str | None = None,
        *,
        u: _Values = None,
        dt: float | None = None,
        std: _Values = None,
        seq: int | None = None,
        t_ns: int | None = None,
    ) -> Status: ...
    def reset(self) -> None: ...
    def _run_rows(
        self,
        times: Array | None,
        stamps_ns: NDArray[np.int64] | None,
        readings: Array,
        inputs: Array | None,
        means: Array,
        covs: Array,
        statuses: NDArray[np.intc],
        innovations: Array | None,
    ) -> None: ...
    def _forecast(self, t: float) -> tuple[Array, Array, Status]: ...
    @property
    def t(self) -> float | None: ...
    @property
    def mean(self) -> Array: ...
    @property
    def cov(self) -> Array: ...
    @property
    def nis(self) -> float: ...
    @property
    def valid(self) -> bool: ...
    @property
    def log_likelihood(self) -> float: ...

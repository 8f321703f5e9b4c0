from collections.abc import Mapping, Sequence
from typing import TypeAlias, final

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._status import Status
from .._types import Array
from .core import FastPath, Kernel, System

_Values: TypeAlias = ArrayLike | Sequence[float | None] | Mapping[str, ArrayLike | None] | None

class NativeFilter:
    _streams: Streams
    def __init__(self, streams: Streams) -> None: ...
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
        given: _Values = None,
        cov: ArrayLike | None = None,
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
        outputs: Array | None = None,
        modes: Array | None = None,
    ) -> None: ...
    def _assign(self, request: Array) -> bool: ...
    def _outputs(self) -> Array: ...
    def _modes(self) -> Array: ...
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

READING_LIMITS: dict[str, float]

@final
class Sensors:
    def __init__(self, system: System) -> None: ...
    def counters(self) -> list[dict[str, float]]: ...

@final
class Stepper:
    kernel: Kernel
    fast_path: FastPath
    sensors: Sensors
    off_grid: int
    def __init__(self, kernel: Kernel, sensors: Sensors, fast_path: FastPath | None = None) -> None: ...

@final
class Streams:
    stepper: Stepper
    count: int
    record_size: int
    core_size: int
    events: dict[str, int]
    def __init__(self, stepper: Stepper, count: int, most_bytes: int) -> None: ...
    def dump(self, index: int) -> bytes: ...
    def restore(self, index: int, record: bytes) -> None: ...
    def lost(self) -> int: ...

from collections.abc import Callable, Sequence
from typing import final

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._types import Array
from .core import Kernel, System
from .runtime import Stepper

class ExtendedKalman(Kernel):
    form_at: int
    square_root: bool
    def __init__(self, system: System, square_root: bool = False) -> None: ...

class IteratedKalman(ExtendedKalman):
    def __init__(self, system: System, square_root: bool, iterations: int, linear_sensors: Sequence[bool]) -> None: ...

@final
class Bounds:
    def __init__(self, limits: Array) -> None: ...

class MixtureKernel(Kernel):
    def __init__(self, system: System, capacity: int, higher_count: int) -> None: ...
    def start_from(self, weights: ArrayLike, means: ArrayLike, covs: ArrayLike) -> None: ...
    def parts(self) -> tuple[Array, Array, Array]: ...

@final
class GaussianSum(MixtureKernel):
    def __init__(self, system: System, capacity: int, order: int, linear_sensors: Sequence[bool]) -> None: ...

@final
class SigmaPointFilter(IteratedKalman):
    def __init__(
        self,
        system: System,
        nodes: Array,
        mean_weights: Array,
        cov_weights: Array,
        linear_sensors: Sequence[bool],
        square_root: bool,
        iterations: int,
    ) -> None: ...

@final
class RtsSmoother(Kernel):
    def __init__(self, stepper: Stepper, bounds: Bounds, capacity: int) -> None: ...
    def smooth(
        self,
        run_row: Callable[[int], None],
        means: Array,
        covs: Array,
        statuses: NDArray[np.intc],
        outputs: Array | None,
    ) -> None: ...

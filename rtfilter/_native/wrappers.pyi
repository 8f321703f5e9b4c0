from collections.abc import Sequence
from typing import final

from .._types import Array
from .core import Kernel

@final
class Rotations(Kernel):
    def __init__(self, kernel: Kernel) -> None: ...

@final
class Bounded(Kernel):
    def __init__(self, inner: Kernel, limits: Array, followed: bool) -> None: ...

@final
class Imm(Kernel):
    def __init__(self, kernels: list[Kernel]) -> None: ...

@final
class Reweighted(Kernel):
    def __init__(self, kernel: Kernel, lazy: bool) -> None: ...

@final
class MovingIncrements(Kernel):
    def __init__(
        self, kernel: Kernel, lazy: bool, reads_system: bool, linear_sensors: Sequence[bool], at_rest: bool
    ) -> None: ...

from collections.abc import Sequence

from .._types import Array
from .core import Kernel

class Rotations(Kernel):
    def __init__(self, inner: Kernel) -> None: ...

class Bounded(Kernel):
    def __init__(self, inner: Kernel, limits: Array, followed: bool) -> None: ...

class Imm(Kernel):
    def __init__(self, kernels: list[Kernel]) -> None: ...

class Reweighted(Kernel):
    def __init__(self, kernel: Kernel, lazy: bool) -> None: ...

class MovingIncrements(Kernel):
    def __init__(
        self, kernel: Kernel, lazy: bool, reads_system: bool, linear_sensors: Sequence[bool], at_rest: bool
    ) -> None: ...

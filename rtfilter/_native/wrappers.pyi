from collections.abc import Sequence

from .._config import Model, Sensor
from .._config.modes import Mode
from .._types import Array
from .core import Kernel

class Rotations(Kernel):
    def __init__(self, inner: Kernel) -> None: ...

class Bounded(Kernel):
    def __init__(self, inner: Kernel, limits: Array, followed: bool) -> None: ...

class Imm(Kernel):
    def __init__(self, kernels: list[Kernel], model: Model, modes: Sequence[Mode]) -> None: ...

class Reweighted(Kernel):
    def __init__(self, kernel: Kernel, lazy: bool) -> None: ...

class MovingIncrements(Kernel):
    def __init__(
        self,
        kernel: Kernel,
        lazy: bool,
        reads_system: bool,
        sensors: Sequence[Sensor],
        linear_sensors: Sequence[bool],
        at_rest: bool,
    ) -> None: ...

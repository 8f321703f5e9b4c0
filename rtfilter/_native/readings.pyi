from collections.abc import Sequence

from .._config import Sensor
from .core import Kernel

class ShapedNoise(Kernel):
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

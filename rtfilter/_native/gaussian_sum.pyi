from collections.abc import Sequence

from .._config.prior import Gaussian
from .._types import Array
from .kernel import Kernel
from .system import System

class GaussianSum(Kernel):
    def __init__(self, system: System, capacity: int, order: int, linear_sensors: Sequence[bool]) -> None: ...
    def start_from(self, parts: Sequence[Gaussian]) -> None: ...
    def parts(self) -> tuple[Array, Array, Array]: ...

from numpy.typing import ArrayLike

from .._types import Array
from .system import System

class Kernel:
    system: System
    n: int
    state_size: int
    higher_count: int
    def start(self, mean: ArrayLike, cov: ArrayLike) -> None: ...
    def read_state(self) -> Array: ...
    def higher_powers(self) -> list[tuple[int, ...]]: ...

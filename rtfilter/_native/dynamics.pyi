from collections.abc import Sequence

from .._types import Array
from .core import System

def follow_path(
    system: System, start: Array, times: Array, inputs: Array, sizes: Sequence[int], seed: int
) -> tuple[Array, Array]: ...

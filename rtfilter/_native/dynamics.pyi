from collections.abc import Sequence

from numpy.typing import ArrayLike

from .._config import Model
from .._types import Array
from .core import Program, System

def draw_path(
    system: System, model: Model, start: ArrayLike, envs: Array, seed: int, drive: Program | None, driven: Sequence[int]
) -> Array: ...
def evaluate_rows(system: System, program: Program, points: ArrayLike, envs: ArrayLike) -> Array: ...

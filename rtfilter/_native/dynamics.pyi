from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._types import Array
from .core import Program, System

def draw_path(
    system: System,
    bounds: Array,
    start: ArrayLike,
    envs: Array,
    seed: int,
    drive: Program | None,
    driven: Sequence[int],
    integrated: Sequence[int],
) -> tuple[Array, Array, NDArray[np.intc]]: ...
def evaluate_rows(system: System, program: Program, points: ArrayLike, envs: ArrayLike) -> Array: ...

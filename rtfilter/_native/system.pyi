from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from .._config import Model, Sensor
from .._types import Array
from .program import Program

class System:
    n: int
    input_count: int
    sensor_count: int
    widest: int
    noise_sources: int
    period: float
    max_step: float
    max_substeps: int
    has_angles: bool
    still: bool
    additive: bool
    linear_motion: bool
    time_varying: bool
    input_scaled: bool
    programs: dict[str, Program]
    def __init__(
        self, model: Model, sensors: Sequence[Sensor], programs: dict[str, Program], facts: dict[str, Any]
    ) -> None: ...
    def evaluate(self, program: Program, points: ArrayLike, t: float = 0, inputs: ArrayLike | None = None) -> Array: ...

from collections.abc import Sequence

from .._types import Array
from .ekf import ExtendedKalman
from .system import System

class SigmaPointFilter(ExtendedKalman):
    def __init__(
        self,
        system: System,
        nodes: Array,
        mean_weights: Array,
        cov_weights: Array,
        linear_sensors: Sequence[bool],
        square_root: bool,
    ) -> None: ...

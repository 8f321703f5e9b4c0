from collections.abc import Sequence
from typing import final

from .._types import Array
from .core import System
from .gaussian import MixtureKernel

@final
class ClosedMixture(MixtureKernel):
    def __init__(
        self,
        system: System,
        axis: int,
        parts: int,
        nodes: Array,
        weights: Array,
        is_linear: Sequence[bool],
        reads_others: Sequence[bool],
    ) -> None: ...

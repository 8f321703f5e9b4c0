from collections.abc import Sequence
from typing import final

from numpy.typing import ArrayLike

from .._types import Array
from .core import Kernel, System

@final
class ClosedMixture(Kernel):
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
    def start_from(self, weights: ArrayLike, means: ArrayLike, covs: ArrayLike) -> None: ...
    def parts(self) -> tuple[Array, Array, Array]: ...

from collections.abc import Callable, Sequence
from typing import final

import numpy as np
from numpy.typing import NDArray

from .._types import Array

def split(row: bytes, delimiter: int) -> list[bytes]: ...
def format_rows(
    stamps: Array | NDArray[np.int64], values: Array, statuses: NDArray[np.intc] | None = None
) -> bytes: ...

@final
class Scanner:
    mark: int
    ns_exponent: int
    started: bool
    read_date: Callable[[bytes], int | None] | None
    missing: set[bytes]
    line: int
    def __init__(self, delimiter: int, targets: Sequence[int], width: int, line: int) -> None: ...
    def scan(
        self,
        text: bytes,
        offset: int,
        most: int,
        is_final: bool,
        judge: Callable[[bytes], tuple[list[float], int] | None],
    ) -> tuple[Array, NDArray[np.int64], NDArray[np.int64], int]: ...

from collections.abc import Sequence
from typing import final

from .._types import Array
from .runtime import Stepper

REASONS: dict[str, str]
ESTIMATE_KEYS: tuple[str, ...]

@final
class Decoder:
    def __init__(self, stepper: Stepper) -> None: ...
    def explain(self, message: bytes) -> str | dict[str, float | bytes | Array | None]: ...

@final
class Encoder:
    longest: int
    def __init__(
        self, stepper: Stepper, higher_names: Sequence[str], keys: Sequence[str] | None, draft_count: int
    ) -> None: ...

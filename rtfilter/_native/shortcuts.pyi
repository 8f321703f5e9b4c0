from collections.abc import Sequence

from .._types import Array
from .core import Program, System

_Places = Sequence[tuple[int, int]]

class Shortcut:
    taken: int

class CompiledStep(Shortcut):
    def __init__(self, system: System, work: Array, longest: float, addresses: dict[int, int]) -> None: ...

class InterpretedStep(Shortcut):
    def __init__(
        self, system: System, work: Array, longest: float, phases: dict[str, list[tuple[Program, _Places, _Places]]]
    ) -> None: ...

from .._types import Array
from .core import System

class Shortcut:
    taken: int

class CompiledStep(Shortcut):
    def __init__(self, system: System, work: Array, longest: float, addresses: dict[int, int]) -> None: ...

class InterpretedStep(Shortcut):
    def __init__(self, system: System, longest: float, assembly: object) -> None: ...

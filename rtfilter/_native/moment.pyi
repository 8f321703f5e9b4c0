from .moment_flow import MomentFlow
from .program import Program
from .system import System

class MomentFilter(MomentFlow):
    def __init__(
        self, system: System, programs: dict[str, Program], powers: list[tuple[int, ...]], matrix_slots: list[list[int]]
    ) -> None: ...

class StableMomentFilter(MomentFilter):
    def __init__(
        self,
        system: System,
        programs: dict[str, Program],
        powers: list[tuple[int, ...]],
        matrix_slots: list[list[int]],
        zero_closure: bool,
    ) -> None: ...

class EulerMomentFilter(MomentFilter): ...

from .moment_flow import MomentFlow
from .powers import Powers
from .program import Program
from .system import System

class BilinearFilter(MomentFlow):
    def __init__(
        self, system: System, programs: dict[str, Program], powers: Powers, own_powers: list[tuple[int, ...]]
    ) -> None: ...

from .program import Program
from .spreading import Spreader
from .system import System

class TiltedSpreader(Spreader):
    def __init__(
        self, system: System, side: int, tail: float, most_fill: float, least_fill: float, drift: Program
    ) -> None: ...

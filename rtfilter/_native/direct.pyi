from numpy.typing import ArrayLike

from .density import DensityKernel
from .program import Program
from .system import System
from .tilt import TiltedSpreader

class DirectFilter(DensityKernel):
    def __init__(
        self,
        system: System,
        tilt: TiltedSpreader,
        programs: dict[str, Program],
        order: int,
        nodes: ArrayLike,
        fitting: ArrayLike,
        longest: float,
    ) -> None: ...

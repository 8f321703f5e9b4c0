from collections.abc import Sequence

from .density import DensityKernel
from .program import Program
from .spreading import Spreader
from .system import System

class GridFilter(DensityKernel):
    def __init__(self, system: System, spreader: Spreader, fields: Sequence[Program]) -> None: ...

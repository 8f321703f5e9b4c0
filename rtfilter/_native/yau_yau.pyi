from .density import DensityKernel
from .hermite import HermiteSpreader
from .system import System

class YauYauFilter(DensityKernel):
    def __init__(self, system: System, basis: HermiteSpreader) -> None: ...

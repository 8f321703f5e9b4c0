from .kernel import Kernel
from .system import System

class ExtendedKalman(Kernel):
    square_root: bool
    def __init__(self, system: System, square_root: bool = False) -> None: ...

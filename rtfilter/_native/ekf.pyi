from .kernel import Kernel
from .system import System

class ExtendedKalman(Kernel):
    def __init__(self, system: System) -> None: ...

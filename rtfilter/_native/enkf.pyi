from .._types import Array
from .kernel import Kernel
from .system import System

class EnsembleKalman(Kernel):
    def __init__(self, system: System, count: int, seed: int) -> None: ...
    def start_from(self, draws: Array) -> None: ...

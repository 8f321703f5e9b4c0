from numpy.typing import ArrayLike

from .kernel import Kernel

class MomentFlow(Kernel):
    def start_from(self, values: ArrayLike) -> None: ...

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .._types import Array
from .kernel import Kernel
from .stepper import Stepper

class Recorder(Kernel):
    def __init__(self, stepper: Stepper, capacity: int) -> None: ...
    def smooth(
        self, run_row: Callable[[int], object], means: Array, covs: Array, statuses: NDArray[np.intc]
    ) -> None: ...

from .._types import Array
from .spreading import Spreader

class HermiteSpreader(Spreader):
    def __init__(
        self, n: int, tail: float, most_fill: float, least_fill: float, modes: Array, rates: Array, derivative: Array
    ) -> None: ...

from collections.abc import Sequence

from .._config import Sensor

class Sensors:
    def __init__(self, sensors: Sequence[Sensor], gates: Sequence[Sequence[float]]) -> None: ...
    def tallies(self) -> list[dict[str, float]]: ...

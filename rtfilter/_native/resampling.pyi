from collections.abc import Sequence

SCHEMES: tuple[str, ...]

class Resampler:
    def __init__(self, scheme: str, count: int) -> None: ...
    def choose(self, weights: Sequence[float], seed: int = 0, offset: float | None = None) -> list[int]: ...

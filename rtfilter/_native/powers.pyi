from collections.abc import Sequence

class Powers:
    def __init__(
        self,
        exponent: Sequence[Sequence[int]],
        lowered: Sequence[Sequence[int]],
        product: Sequence[Sequence[int]],
        splits: Sequence[Sequence[tuple[int, int, int]]],
    ) -> None: ...

from collections.abc import Sequence
from typing import final

from numpy.typing import ArrayLike

from .core import Kernel, Program, System

@final
class BilinearFilter(MomentFlow):
    def __init__(
        self,
        system: System,
        programs: dict[str, Program],
        powers: Powers,
        own_powers: list[tuple[int, ...]],
        is_curved: Sequence[bool],
    ) -> None: ...

class CubicSensor(Kernel):
    def __init__(self, system: System, q: float, truncation: int) -> None: ...

@final
class StableCubicSensor(CubicSensor): ...

@final
class EulerCubicSensor(CubicSensor): ...

@final
class Powers:
    def __init__(
        self,
        exponent: Sequence[Sequence[int]],
        lowered: Sequence[Sequence[int]],
        product: Sequence[Sequence[int]],
        splits: Sequence[Sequence[tuple[int, int, int]]],
    ) -> None: ...

class MomentFilter(MomentFlow):
    def __init__(
        self, system: System, programs: dict[str, Program], powers: list[tuple[int, ...]], matrix_slots: list[list[int]]
    ) -> None: ...

@final
class StableMomentFilter(MomentFilter):
    def __init__(
        self,
        system: System,
        programs: dict[str, Program],
        powers: list[tuple[int, ...]],
        matrix_slots: list[list[int]],
        zero_closure: bool,
        stochastic: bool,
    ) -> None: ...

@final
class EulerMomentFilter(MomentFilter): ...

class MomentFlow(Kernel):
    def __init__(self, system: System, own_powers: list[tuple[int, ...]]) -> None: ...
    def start_from(self, values: ArrayLike) -> None: ...
    def safeguard(self, series: SeriesCheck, fallback: Kernel) -> None: ...

@final
class SeriesCheck:
    def __init__(
        self,
        system: System,
        nodes: ArrayLike,
        basis: ArrayLike,
        axes: Sequence[Sequence[int]],
        inexact: Sequence[Sequence[bool]],
    ) -> None: ...

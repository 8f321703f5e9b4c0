from collections.abc import Sequence

from numpy.typing import ArrayLike

from .core import Kernel, Program, System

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

class StableCubicSensor(CubicSensor): ...
class EulerCubicSensor(CubicSensor): ...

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

class EulerMomentFilter(MomentFilter): ...

class MomentFlow(Kernel):
    def start_from(self, values: ArrayLike) -> None: ...
    def safeguard(self, series: SeriesCheck, fallback: Kernel) -> None: ...

class SeriesCheck:
    def __init__(
        self,
        system: System,
        nodes: ArrayLike,
        basis: ArrayLike,
        axes: Sequence[Sequence[int]],
        inexact: Sequence[Sequence[bool]],
    ) -> None: ...

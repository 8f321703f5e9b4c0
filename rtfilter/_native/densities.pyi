from collections.abc import Sequence
from typing import final

from numpy.typing import ArrayLike

from .._types import Array
from .core import Kernel, Program, System

class DensityKernel(Kernel):
    def __init__(self, system: System, diffuser: Diffuser) -> None: ...
    @property
    def side(self) -> int: ...
    @property
    def span(self) -> int: ...
    def start_from(self, origin: Array, axes: Array, logs: Array, lost_mass: bool) -> None: ...
    def read_window(self) -> tuple[Array, Array, Array]: ...
    def masses_at(self, cells: Array) -> Array: ...

@final
class DirectFilter(DensityKernel):
    def __init__(
        self,
        system: System,
        tilt: TiltedDiffuser,
        programs: dict[str, Program],
        order: int,
        nodes: ArrayLike,
        fitting: ArrayLike,
        longest: float,
    ) -> None: ...

@final
class TiltedDiffuser(Diffuser):
    def __init__(
        self, system: System, side: int, tail: float, most_fill: float, least_fill: float, drift: Program
    ) -> None: ...

@final
class GridFilter(DensityKernel):
    def __init__(self, system: System, diffuser: Diffuser, fields: Sequence[Program]) -> None: ...

@final
class HermiteDiffuser(Diffuser):
    def __init__(
        self, n: int, tail: float, most_fill: float, least_fill: float, modes: Array, rates: Array, derivative: Array
    ) -> None: ...

class Diffuser:
    def __init__(self, n: int, side: int, tail: float, fill: float, least_fill: float) -> None: ...

@final
class YauYauFilter(DensityKernel):
    def __init__(self, system: System, basis: HermiteDiffuser) -> None: ...

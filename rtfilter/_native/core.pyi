from collections.abc import Sequence

from numpy.typing import ArrayLike

from .._derive.code import Code
from .._types import Array
from .spec import FilterSpec

class Kernel:
    weighs_points: bool
    inner: Kernel | None
    nominal_at: int
    modes_at: int
    mode_count: int
    added_size: int
    def innermost(self) -> Kernel: ...
    system: System
    n: int
    state_size: int
    higher_count: int
    def start(self, mean: ArrayLike, cov: ArrayLike) -> None: ...
    def read_state(self) -> Array: ...
    def higher_powers(self) -> list[tuple[int, ...]]: ...

class Program:
    arguments: int
    outputs: int
    operations: int
    blocks: bool
    @staticmethod
    def compiled(code: Code, point: int, block: int) -> Program: ...
    @staticmethod
    def interpreted(
        code: Code,
        instructions: Sequence[int],
        env_slots: Sequence[int],
        output_registers: Sequence[int],
        register_count: int,
    ) -> Program: ...

class System:
    n: int
    input_count: int
    sensor_count: int
    widest: int
    noise_sources: int
    period: float
    max_step: float
    max_substeps: int
    has_angles: bool
    env_size: int
    dt_slot: int
    nominal_slot: int
    given_slot: int
    rotation_count: int
    still: bool
    additive: bool
    linear_motion: bool
    time_varying: bool
    programs: dict[str, Program]
    def __init__(self, spec: FilterSpec, programs: dict[str, Program]) -> None: ...
    def evaluate(self, program: Program, points: ArrayLike, t: float = 0, inputs: ArrayLike | None = None) -> Array: ...

class FastPath:
    taken: int

class GuardedStep(FastPath):
    def __init__(self, wrapper: Kernel, inner: FastPath) -> None: ...

class CompiledStep(FastPath):
    def __init__(self, system: System, work: Array, longest: float, addresses: dict[int, int]) -> None: ...

class InterpretedStep(FastPath):
    def __init__(self, system: System, work: Array, longest: float, assembly: object) -> None: ...

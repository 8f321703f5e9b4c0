from collections.abc import Sequence
from typing import final

from numpy.typing import ArrayLike

from .._compiler.step.interpreter import Assembly
from .._derive.code import Code
from .._types import Array
from .spec import FilterSpec

class Kernel:
    weighs_points: bool
    inner: Kernel | None
    nominal_at: int
    system: System
    n: int
    state_size: int
    def __init__(self, system: System, own_size: int = 0) -> None: ...
    def innermost(self) -> Kernel: ...
    def start(self, mean: ArrayLike, cov: ArrayLike) -> None: ...
    def read_state(self) -> Array: ...
    def higher_powers(self) -> list[tuple[int, ...]]: ...

@final
class Program:
    arguments: int
    outputs: int
    operations: int
    blocks: bool
    def __init__(self, code: Code) -> None: ...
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

@final
class System:
    n: int
    input_count: int
    widest: int
    noise_sources: int
    period: float
    max_step: float
    max_substeps: int
    env_size: int
    dt_slot: int
    nominal_slot: int
    given_slot: int
    still: bool
    additive: bool
    linear_motion: bool
    time_varying: bool
    programs: dict[str, Program]
    def __init__(self, spec: FilterSpec, programs: dict[str, Program]) -> None: ...
    def evaluate(self, program: Program, points: ArrayLike, t: float = 0, inputs: ArrayLike | None = None) -> Array: ...

class FastPath:
    taken: int
    def __init__(self, system: System, work: ArrayLike, longest: float = ...) -> None: ...

@final
class GuardedStep(FastPath):
    def __init__(self, wrapper: Kernel, inner: FastPath) -> None: ...

@final
class CompiledStep(FastPath):
    def __init__(self, system: System, work: Array, longest: float, addresses: dict[int, int]) -> None: ...

@final
class InterpretedStep(FastPath):
    def __init__(self, system: System, work: Array, longest: float, assembly: Assembly) -> None: ...

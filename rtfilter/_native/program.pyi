from collections.abc import Sequence

from .._compiler.code import Code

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

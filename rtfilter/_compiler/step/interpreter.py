"""Assembles a step's plan for the interpreter in cython_kernels/core/generated_step.pyx.

A step is nearly all products and sums. The interpreter of formulas spends most of its time choosing between those, so
here they are one instruction. Each value of WORK is a register of its own.
"""

import struct
from collections import Counter

from ..._derive.code import SOURCES, Code
from ..._derive.step.plan import REQUIRED, WORK, Compute, Plan
from ..._native.core import Program
from .. import portable

_LOAD, _STORE, _REQUIRE, _ABSOLUTE, _QUOTIENT, _AT_MOST, _FUNCTION, _END = range(8)
_INLINE = {"fabs": _ABSOLUTE, "divide": _QUOTIENT, "less_equal": _AT_MOST}
_TERM = struct.Struct("4i2d")


class Assembly:
    def __init__(self, plan: Plan, codes: dict[str, Code], sensor_count: int) -> None:
        self.moves: list[tuple[int, ...]] = []
        self.starts: list[tuple[int, int]] = []
        self.functions: list[Program] = []
        self.registers = [0.0] * plan.work_size + [0.0, 1.0]
        """WORK comes first."""
        self.sensors = [-1, *(sensor for sensor in range(sensor_count) if f"update_{sensor}" in plan.phases)]
        self._zero, self._one = plan.work_size, plan.work_size + 1
        self._terms: list[bytes] = []
        self._function_indices: dict[tuple[str, tuple[float, ...]], int] = {}
        updates = [[f"update_{sensor}"] for sensor in range(sensor_count)]
        for names in (["predict"], ["stay"], ["inspect", "finish"], *updates):
            self.starts.append((len(self.moves), len(self._terms)))
            for statement in (each for name in names for each in plan.phases.get(name, ())):
                assert isinstance(statement, Compute)
                self._assemble(statement, codes[statement.code])
            self._move(_END, 0)
        self.terms = b"".join(self._terms)

    def _assemble(self, compute: Compute, code: Code) -> None:
        steps = code.steps
        uses = Counter([*code.outputs, *(value for name, *pair in steps if name not in SOURCES for value in pair)])
        # A product that only one sum needs is worked out there.
        absorbed: dict[int, int] = {}
        for value, (name, *pair) in enumerate(steps):
            for operand in pair if name in ("add", "subtract") else ():
                if steps[operand][0] == "multiply" and uses[operand] == 1:
                    absorbed[value] = operand
        skipped, written = set(absorbed.values()), set(compute.writes)
        at: list[int] = []
        for value, (name, a, b) in enumerate(steps):
            if name == "argument" and compute.reads[a][0] == WORK and compute.reads[a] not in written:
                at.append(compute.reads[a][1])
                continue
            at.append(result := len(self.registers))
            if value in skipped:
                continue
            self.registers.append(code.constants[a] if name == "constant" else 0.0)
            if name == "argument":
                self._copy_in(result, *compute.reads[a])
            elif name == "multiply":
                self._term(result, at[a], at[b], self._zero)
            elif name == "negate":
                self._term(result, at[a], self._one, self._zero, -1)
            elif name in ("add", "subtract"):
                sign, main = -1 if name == "subtract" else 1, absorbed.get(value, a)
                factors = [at[factor] for factor in steps[main][1:]] if value in absorbed else [at[a], self._one]
                other, signs = (b, (1, sign)) if main == a else (a, (sign, 1))
                self._term(result, factors[0], factors[1], at[other], *signs)
            elif name not in SOURCES:
                table = tuple(code.tables[steps[b][1]]) if steps[b][0] == "table" else ()
                function = 0 if name in _INLINE else self._function(name, table)
                self._move(_INLINE.get(name, _FUNCTION), result, at[a], at[b], function)
        for (array, index), value in zip(compute.writes, code.outputs, strict=True):
            if array == WORK:
                self._term(index, at[value], self._one, self._zero)
            else:
                self._move(_REQUIRE if array == REQUIRED else _STORE, at[value], array, index)

    def _copy_in(self, result: int, array: int, index: int) -> None:
        if array == WORK:
            self._term(result, index, self._one, self._zero)
        else:
            self._move(_LOAD, result, array, index)

    def _term(self, result: int, a: int, b: int, c: int, product_sign: int = 1, addend_sign: int = 1) -> None:
        self._terms.append(_TERM.pack(result, a, b, c, product_sign, addend_sign))

    def _move(self, kind: int, result: int, a: int = 0, b: int = 0, function: int = 0) -> None:
        self.moves.append((len(self._terms), kind, result, a, b, function))

    def _function(self, name: str, table: tuple[float, ...]) -> int:
        """Any other operation is a program of one step."""
        if (name, table) not in self._function_indices:
            second = ("table", 0, 0) if table else ("argument", 1, 1)
            code = Code(2, [], [("argument", 0, 0), second, (name, 0, 1)], [2], False, [list(table)] if table else [])
            self._function_indices[name, table] = len(self.functions)
            self.functions.append(portable.load({name: code})[name])
        return self._function_indices[name, table]

"""Assembles a step's plan for the interpreter in cython_kernels/core/generated_step.pyx.

A step is nearly all products and sums. The interpreter of formulas spends most of its time choosing between those, so
here they are one instruction, a term. Each value of WORK is a register of its own.
"""

import struct

from ..._derive.code import SOURCES, Code
from ..._derive.step.plan import REQUIRED, WORK, Compute, Plan
from ..portable import OPCODES
from .placement import place

# The other kinds of move are the opcodes of formulas.
_LOAD, _BELOW, _AT_MOST, _STORE, _END = range(-5, 0)
_TERM = struct.Struct("4id")

_Move = tuple[int, int, int, int]
"""Its kind, its result and two operands. In a load or a store these are the register, the array and the index."""


class Assembly:
    """A phase is its loads, its terms and operations, its requirements and then its stores."""

    def __init__(self, plan: Plan, codes: dict[str, Code]) -> None:
        self.moves: list[tuple[int, ...]] = []
        """Each begins with the number of terms before it."""
        self.starts: list[int] = []
        self.registers = [0.0] * plan.work_size + [-0.0, 1.0]
        """WORK comes first. Adding a negative zero changes nothing, not even the sign of a zero."""
        self.sensors = [-1, *plan.sensors]
        self._zero, self._one = plan.work_size, plan.work_size + 1
        self._terms: list[bytes] = []
        updates = [[f"update_{sensor}"] for sensor in range(max(self.sensors) + 1)]
        for names in (["predict"], ["stay"], ["inspect", "finish"], *updates):
            self.starts.append(start := len(self.moves))
            term_count = len(self._terms)
            loads: list[_Move] = []
            ending: list[_Move] = []
            for statement in (each for name in names for each in plan.phases.get(name, ())):
                assert isinstance(statement, Compute)
                for move in self._assemble(statement, codes[statement.code]):
                    (loads if move[0] == _LOAD else ending).append(move)
            self.moves[start:start] = [(term_count, *move) for move in [(_END, 0, 0, 0), *loads]]
            self.moves += [(len(self._terms), *move) for move in [*sorted(ending), (_END, 0, 0, 0)]]
        self.terms = b"".join(self._terms)

    def _assemble(self, compute: Compute, code: Code) -> list[_Move]:
        """Returns the moves that belong at the phase's ends."""
        steps, (products, tests, homes) = code.steps, place(compute, code)
        skipped, moves = {*products.values(), *tests}, []
        at: list[int] = []
        for value, (name, a, _) in enumerate(steps):
            at.append(homes[value] if value in homes else self._new_register(code, name, a))
            if name == "argument" and compute.reads[a][0] == WORK:
                self._copy(at[value], compute.reads[a][1])
            elif name == "argument":
                moves.append((_LOAD, at[value], *compute.reads[a]))
            elif name not in SOURCES and value not in skipped:
                self._operate(steps, value, at, products.get(value))
        for (array, index), value in zip(compute.writes, code.outputs, strict=True):
            name, a, b = steps[value]
            if array == WORK:
                self._copy(index, at[value])
            elif array != REQUIRED:
                moves.append((_STORE, at[value], array, index))
            elif value in tests:
                moves.append((_BELOW if name == "less" else _AT_MOST, 0, at[a], at[b]))
            else:
                moves.append((_BELOW, 0, self._zero, at[value]))
        return moves

    def _new_register(self, code: Code, name: str, slot: int) -> int:
        first = len(self.registers)
        self.registers += code.tables[slot] if name == "table" else [code.constants[slot] if name == "constant" else 0]
        return first

    def _operate(self, steps: list[tuple[str, int, int]], value: int, at: list[int], product: int | None) -> None:
        name, a, b = steps[value]
        if name == "multiply":
            self._term(at[value], at[a], at[b], self._zero)
        elif name == "negate":
            self._term(at[value], self._one, at[a], self._zero, -1)
        elif name in ("add", "subtract"):
            sign, main = -1 if name == "subtract" else 1, b if product is None else product
            factors = [self._one, at[b]] if product is None else [at[factor] for factor in steps[product][1:]]
            self._term(at[value], factors[0], factors[1], at[a if main == b else b], sign)
        else:
            self.moves.append((len(self._terms), OPCODES[name], at[value], at[a], at[b]))

    def _copy(self, target: int, source: int) -> None:
        if target != source:
            self._term(target, self._one, source, self._zero)

    def _term(self, result: int, a: int, b: int, c: int, sign: int = 1) -> None:
        self._terms.append(_TERM.pack(result, a, b, c, sign))

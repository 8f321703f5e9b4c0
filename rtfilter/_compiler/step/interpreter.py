"""Assembles a step's plan for the interpreter in cython_kernels/core/generated_step.pyx.

A step is nearly all products and sums. The interpreter of formulas spends most of its time choosing between those, so
here they are one instruction, a term. Each value of WORK is a register of its own.
"""

import struct
from collections import Counter

from ..._derive.code import SOURCES, Code
from ..._derive.step.plan import REQUIRED, WORK, Compute, Plan
from ..portable import OPCODES

# The other kinds of move are the opcodes of formulas.
_LOAD, _BELOW, _AT_MOST, _STORE, _END = range(-5, 0)
_REQUIREMENTS = {"less": _BELOW, "less_equal": _AT_MOST}
_TERM = struct.Struct("4id")

_Move = tuple[int, int, int, int]
"""Its kind, its result and two operands. In a load or a store these are the register, the array and the index."""


class Assembly:
    """A phase is its loads, its terms and operations, its requirements and then its stores."""

    def __init__(self, plan: Plan, codes: dict[str, Code]) -> None:
        self.moves: list[tuple[int, ...]] = []
        """Each begins with the number of terms before it."""
        self.starts: list[int] = []
        self.registers = [0.0] * plan.work_size + [0.0, 1.0]
        """WORK comes first."""
        self.sensors = [-1, *plan.sensors]
        self._zero, self._one = plan.work_size, plan.work_size + 1
        self._terms: list[bytes] = []
        updates = [[f"update_{sensor}"] for sensor in range(max(self.sensors) + 1)]
        for names in (["predict"], ["stay"], ["inspect", "finish"], *updates):
            self.starts.append(start := len(self.moves))
            term_count = len(self._terms)
            loads, ending = [], []
            for statement in (each for name in names for each in plan.phases.get(name, ())):
                assert isinstance(statement, Compute)
                for move in self._assemble(statement, codes[statement.code]):
                    (loads if move[0] == _LOAD else ending).append(move)
            self.moves[start:start] = [(term_count, *move) for move in [(_END, 0, 0, 0), *loads]]
            self.moves += [(len(self._terms), *move) for move in [*sorted(ending), (_END, 0, 0, 0)]]
        self.terms = b"".join(self._terms)

    def _assemble(self, compute: Compute, code: Code) -> list[_Move]:
        """Returns the moves that belong at the phase's ends."""
        steps, moves = code.steps, []
        uses = Counter([*code.outputs, *(value for name, *pair in steps if name not in SOURCES for value in pair)])
        # A product that is only added or taken away once is worked out there, and so is a comparison that is only required.
        absorbed = {
            value: operand
            for value, (name, *pair) in enumerate(steps)
            for operand in {"add": pair, "subtract": pair[1:]}.get(name, ())
            if steps[operand][0] == "multiply" and uses[operand] == 1
        }
        writes = list(zip(compute.writes, code.outputs, strict=True))
        tests = {v for (array, _), v in writes if array == REQUIRED and steps[v][0] in _REQUIREMENTS and uses[v] == 1}
        skipped, homes = {*absorbed.values(), *tests}, _homes(compute, code, absorbed, tests)
        at: list[int] = []
        for value, (name, a, b) in enumerate(steps):
            at.append(homes.get(value, len(self.registers)))
            if value in skipped or (name == "argument" and value in homes):
                continue
            if value not in homes:
                self.registers += (
                    code.tables[a] if name == "table" else [code.constants[a] if name == "constant" else 0.0]
                )
            if name == "argument" and compute.reads[a][0] == WORK:
                self._copy(at[value], compute.reads[a][1])
            elif name == "argument":
                moves.append((_LOAD, at[value], *compute.reads[a]))
            elif name not in SOURCES:
                self._operate(steps, value, at, absorbed.get(value))
        for (array, index), value in writes:
            name, a, b = steps[value]
            if array == WORK:
                self._copy(index, at[value])
            elif array != REQUIRED:
                moves.append((_STORE, at[value], array, index))
            else:
                moves.append(
                    (_REQUIREMENTS[name], 0, at[a], at[b]) if value in tests else (_BELOW, 0, self._zero, at[value])
                )
        return moves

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


def _homes(compute: Compute, code: Code, absorbed: dict[int, int], tests: set[int]) -> dict[int, int]:
    """The values that need no copy, with their places in WORK: arguments that stay, and results that can go there."""
    end, sums = len(code.steps), {product: total for total, product in absorbed.items()}
    last_use: dict[int, int] = {}
    for value, (name, *pair) in enumerate(code.steps):
        for operand in () if name in SOURCES else pair:
            last_use[operand] = max(last_use.get(operand, 0), end if value in tests else sums.get(value, value))
    last_use |= dict.fromkeys(code.outputs, end)
    written = {
        index: value for (array, index), value in zip(compute.writes, code.outputs, strict=True) if array == WORK
    }
    homes, needed_until = {}, {}
    for value, (name, a, _) in enumerate(code.steps):
        if name == "argument" and compute.reads[a][0] == WORK:
            index = compute.reads[a][1]
            if last_use[value] < end or written.get(index, value) == value:
                homes[value] = index
            needed_until[index] = last_use[value] if value in homes else value
    for index, value in written.items():
        if code.steps[value][0] not in SOURCES and needed_until.get(index, 0) <= value:
            homes.setdefault(value, index)
    return homes

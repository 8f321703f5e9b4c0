"""The portable back end: assigns registers for the interpreter."""

from itertools import accumulate

from .._derive.code import OPERATIONS, SOURCES, Code
from .._native.core import Program

OPCODES = {name: opcode for opcode, name in enumerate(OPERATIONS)}
_MULTIPLY_FOR_NEXT = -1


def load(codes: dict[str, Code]) -> dict[str, Program]:
    return {label: _assemble(code) for label, code in codes.items()}


def _assemble(code: Code) -> Program:
    """Registers hold the arguments, the environment in use, the constants and then temporaries, which are reused."""
    env_slots = sorted({a for name, a, _ in code.steps if name == "env"})
    last_use = code.last_uses(delays={})
    first_constant = code.arguments + len(env_slots)
    first_temporary = total = first_constant + len(code.constants)
    env_registers = {slot: register for register, slot in enumerate(env_slots, code.arguments)}
    table_starts = [0, *accumulate(map(len, code.tables))]
    registers: list[int] = []
    free: list[int] = []
    instructions: list[list[int]] = []
    product = -1  # what the latest instruction made, if it multiplied
    for i, (name, a, b) in enumerate(code.steps):
        if name == "env":
            registers.append(env_registers[a])
        elif name == "table":
            registers.append(~table_starts[a])
        elif name in SOURCES:
            registers.append(a if name == "argument" else first_constant + a)
        else:
            if not free:
                free.append(total)
                total += 1
            registers.append(free.pop())
            first, second = (b, a) if name == "add" and b == product else (a, b)
            if name == "add" and first == product != second and last_use[product] == i:
                instructions[-1][0] = _MULTIPLY_FOR_NEXT
            instructions.append([OPCODES[name], registers[i], registers[first], registers[second]])
            product = i if name == "multiply" else -1
            free += [registers[v] for v in {a, b} if last_use[v] == i and registers[v] >= first_temporary]
    # The tables begin where the registers end, which is known only now.
    fields = [field for *first, b in instructions for field in (*first, total + ~b if b < 0 else b)]
    return Program.interpreted(code, fields, env_slots, [registers[value] for value in code.outputs], total)

"""Straight-line code: the end of every derivation and the input of both back ends."""

from typing import Any, TypeAlias

import msgspec

# The C form of each operation; its position is the interpreter's opcode.
OPERATIONS = {
    "add": "{0} + {1}",
    "subtract": "{0} - {1}",
    "multiply": "{0} * {1}",
    "divide": "{0} / {1}",
    "negate": "-{0}",
    **{name: name + "({0})" for name in ("fabs", "sqrt")},
    **{name: f"rt_{name}({{0}}, {{1}})" for name in ("segment", "entry")},
    **{name: name + "({0})" for name in ("sin", "cos", "tan", "asin", "acos", "atan")},
    **{name: name + "({0})" for name in ("sinh", "cosh", "tanh", "asinh", "acosh", "atanh")},
    **{name: name + "({0})" for name in ("exp", "expm1", "log", "log10", "log2", "log1p", "floor", "ceil", "erf")},
    **{name: f"rt_{name}({{0}})" for name in ("sign", "reciprocal_or_zero")},
    "power": "pow({0}, {1})",
    "atan2": "atan2({0}, {1})",
    **{name: f"rt_{name}({{0}}, {{1}})" for name in ("min", "max", "sinc", "less", "less_equal", "when", "unless")},
    **{name: f"rt_{name}({{0}}, {{1}})" for name in ("mod", "stumpff", "atan_root")},
}
SOURCES = ("argument", "env", "constant", "table")
"""A table is an array, not a number. It is only ever the second operand of `segment` or `entry`."""
Number: TypeAlias = Any
"""A float, a SymPy expression or a traced value: the mathematics is written once for all three."""


class TooLongError(Exception):
    """The derivation has outgrown its limit."""


class Code(msgspec.Struct):
    """Step i defines value i. A source step reads slot `a` of its source; any other combines values `a` and `b`."""

    arguments: int
    constants: list[float]
    steps: list[tuple[str, int, int]]
    outputs: list[int]
    blocks: bool
    """Whether it also runs over arrays of points."""
    tables: list[list[float]] = []

    @property
    def operations(self) -> int:
        return sum(name not in SOURCES for name, _, _ in self.steps)

    def last_uses(self, delays: dict[int, int]) -> dict[int, int]:
        """For each value, the last step that needs it; outputs last to the end. `delays` has steps taken later."""
        last_use: dict[int, int] = {}
        for value, (name, *pair) in enumerate(self.steps):
            for operand in () if name in SOURCES else pair:
                last_use[operand] = max(last_use.get(operand, 0), delays.get(value, value))
        return last_use | dict.fromkeys(self.outputs, len(self.steps))


class Derivation(msgspec.Struct):
    codes: dict[str, Code]
    facts: dict[str, Any] = {}
    """What the builder needs to know of the model, in MessagePack's types."""

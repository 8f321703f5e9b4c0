"""Arithmetic that records itself as straight-line code. For thousands of terms it is far quicker than SymPy."""

from collections.abc import Iterable

import sympy

from .code import SOURCES, Code, Number
from .code import TooLongError as TooLongError
from .functions import Expr
from .lowering import Lowering
from .symbolic import Symbolic


class Trace:
    """One program under construction. Its arguments are the states and then `extra` more values."""

    def __init__(self, model: Symbolic, extra: int, most_operations: int) -> None:
        symbols = [*model.states, *sympy.symbols(f"a:{extra}")] if extra else model.states
        self.lowering = Lowering(symbols, model.env)
        self.most_operations = most_operations
        self.arguments = [self.lift(symbol) for symbol in symbols]

    def lift(self, expression: Expr) -> Number:
        """Plain numbers stay plain, so that zeros and ones drop out."""
        expression = sympy.S(expression)
        return float(expression) if expression.is_Number else Value(self, self.lowering.value(expression))

    def apply(self, operation: str, *operands: Number) -> "Value":
        if len(self.lowering.steps) > self.most_operations:
            raise TooLongError
        return Value(self, self.lowering.step(operation, *map(self._index, operands)))

    def clamp(self, value: Number, bound: Number) -> "Value":
        return self.apply("max", self.apply("min", value, bound), -bound)

    def finish(self, outputs: Iterable[Number]) -> Code:
        """Leaves out the steps that no output needs."""
        values = [self._index(output) for output in outputs]
        code = self.lowering.finish([])
        needed = set(values)
        for index in reversed(range(len(code.steps))):
            if index in needed and code.steps[index][0] not in SOURCES:
                needed.update(code.steps[index][1:])
        place = {old: new for new, old in enumerate(sorted(needed))}
        kept = [code.steps[old] for old in place]
        code.steps = [(name, a, b) if name in SOURCES else (name, place[a], place[b]) for name, a, b in kept]
        code.outputs = [place[value] for value in values]
        return code

    def _index(self, number: Number) -> int:
        return number.index if isinstance(number, Value) else self.lowering.constant(float(number))


class Value:
    __slots__ = ("index", "trace")

    def __init__(self, trace: Trace, index: int) -> None:
        self.trace, self.index = trace, index

    def __add__(self, other: Number) -> Number:
        return self if other == 0 else self.trace.apply("add", self, other)

    def __sub__(self, other: Number) -> Number:
        return self if other == 0 else self.trace.apply("subtract", self, other)

    def __rsub__(self, other: Number) -> Number:
        return -self if other == 0 else self.trace.apply("subtract", other, self)

    def __mul__(self, other: Number) -> Number:
        return 0 if other == 0 else self if other == 1 else self.trace.apply("multiply", self, other)

    def __truediv__(self, other: Number) -> Number:
        return self.trace.apply("divide", self, other)

    def __rtruediv__(self, other: Number) -> Number:
        return 0 if other == 0 else self.trace.apply("divide", other, self)

    def __neg__(self) -> Number:
        return self.trace.apply("negate", self)

    __radd__ = __add__
    __rmul__ = __mul__

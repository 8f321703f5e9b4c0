"""Lowers SymPy expressions to straight-line code. Equal subexpressions and equal steps are computed once."""

import math
from collections.abc import Iterable, Sequence

import sympy

from .._config import limits
from .._errors import ConfigError
from .code import OPERATIONS, Code
from .functions import Expr, RealFunction


class Lowering:
    def __init__(self, arguments: Sequence[Expr], env: Sequence[Expr]) -> None:
        self.argument_count = len(arguments)
        self.sources = {symbol: ("env", i) for i, symbol in enumerate(env)}
        self.sources |= {symbol: ("argument", i) for i, symbol in enumerate(arguments)}
        self.constants: dict[str, int] = {}
        self.steps: dict[tuple[str, int, int], int] = {}
        self.values: dict[Expr, int] = {}

    def define(self, symbol: Expr, expression: Expr) -> None:
        """Lets later expressions use the symbol for this one, which keeps a large derivation's trees shallow."""
        self.values[symbol] = self.value(sympy.S(expression))

    def finish(self, outputs: Iterable[Expr], blocks: bool = False) -> Code:
        values = [self.value(sympy.S(output)) for output in outputs]
        constants = [float.fromhex(text) for text in self.constants]
        return Code(self.argument_count, constants, list(self.steps), values, blocks)

    def step(self, name: str, a: int, b: int | None = None) -> int:
        b = a if b is None else b
        if name in ("add", "multiply") and b < a:
            a, b = b, a
        if len(self.steps) > limits.PROGRAM_OPERATIONS:
            raise ConfigError(f"model: its equations exceed the limit of {limits.PROGRAM_OPERATIONS} operations")
        return self.steps.setdefault((name, a, b), len(self.steps))

    def constant(self, value: float) -> int:
        return self.step("constant", self.constants.setdefault(value.hex(), len(self.constants)))

    def value(self, expression: Expr) -> int:
        if expression not in self.values:
            self.values[expression] = self.lower(expression)
        return self.values[expression]

    def lower(self, expression: Expr) -> int:
        if expression.is_Symbol:
            return self.step(*self.sources[expression])
        if expression.is_Atom:
            return self.constant(float(expression) if expression.is_extended_real else math.nan)
        if expression.is_Add:
            return self.sum(expression.args)
        if expression.is_Mul:
            return self.product(expression.args)
        if expression.is_Pow:
            return self.power(*expression.args)
        name = expression.operation if isinstance(expression, RealFunction) else type(expression).__name__
        if name == "cot":
            return self.step("divide", self.constant(1.0), self.step("tan", self.value(expression.args[0])))
        if name not in OPERATIONS:
            raise ConfigError(f"model: a formula leads to the function {name}, which rtfilter cannot compute")
        return self.step(name, *map(self.value, expression.args))

    def sum(self, terms: Sequence[Expr]) -> int:
        negative = [term.as_coeff_Mul()[0].is_negative for term in terms]
        added = [self.value(term) for term, minus in zip(terms, negative, strict=True) if not minus]
        subtracted = [self.value(-term) for term, minus in zip(terms, negative, strict=True) if minus]
        if not subtracted:
            return self.combine("add", added)
        if not added:
            return self.step("negate", self.combine("add", subtracted))
        return self.step("subtract", self.combine("add", added), self.combine("add", subtracted))

    def product(self, factors: Sequence[Expr]) -> int:
        if factors[0].is_Number and factors[0] != 1:
            rest = self.product(factors[1:])
            if factors[0] == -1:
                return self.step("negate", rest)
            return self.step("multiply", self.value(factors[0]), rest)
        below = [f for f in factors if f.is_Pow and f.exp.is_Number and f.exp.is_negative]
        above = [self.value(f) for f in factors if f not in below] or [self.constant(1.0)]
        if not below:
            return self.combine("multiply", above)
        divisor = self.combine("multiply", [self.power(f.base, -f.exp) for f in below])
        return self.step("divide", self.combine("multiply", above), divisor)

    def power(self, base: Expr, exponent: Expr) -> int:
        if exponent.is_Number and exponent.is_negative:
            return self.step("divide", self.constant(1.0), self.power(base, -exponent))
        if exponent == sympy.S.Half:
            return self.step("sqrt", self.value(base))
        if not exponent.is_Integer:
            return self.step("power", self.value(base), self.value(exponent))
        if exponent == 1:
            return self.value(base)
        half = self.power(base, exponent // 2)
        square = self.step("multiply", half, half)
        return self.step("multiply", square, self.value(base)) if exponent % 2 else square

    def combine(self, name: str, values: list[int]) -> int:
        """A balanced tree, so that the processor can overlap its branches."""
        if len(values) == 1:
            return values[0]
        middle = len(values) // 2
        return self.step(name, self.combine(name, values[:middle]), self.combine(name, values[middle:]))

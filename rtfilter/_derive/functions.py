"""Formula functions whose SymPy originals assume complex numbers, or have derivatives that fail at ordinary points."""

from typing import Any, TypeAlias

import sympy

Expr: TypeAlias = Any


class RealFunction(sympy.Function):  # type: ignore[misc]
    operation: str
    """Its name in straight-line code."""

    def standard(self) -> Expr:
        """The same in SymPy's own functions, which can be simplified and printed."""
        raise NotImplementedError


class Sign(RealFunction):
    operation = "sign"

    def fdiff(self, argindex: int = 1) -> Expr:
        return sympy.S.Zero

    def standard(self) -> Expr:
        return sympy.sign(*self.args)


class Abs(RealFunction):
    operation = "fabs"

    def fdiff(self, argindex: int = 1) -> Expr:
        return Sign(*self.args)

    def standard(self) -> Expr:
        return sympy.Abs(*self.args)


class ReciprocalOrZero(RealFunction):
    operation = "reciprocal_or_zero"

    def fdiff(self, argindex: int = 1) -> Expr:
        return -(self**2)

    def standard(self) -> Expr:
        return 1 / self.args[0]


class Sqrt(RealFunction):
    operation = "sqrt"

    def fdiff(self, argindex: int = 1) -> Expr:
        return ReciprocalOrZero(self) / 2

    def standard(self) -> Expr:
        return sympy.sqrt(*self.args)


class Power(RealFunction):
    """A power whose exponent is not a whole number."""

    operation = "power"

    def fdiff(self, argindex: int = 1) -> Expr:
        base, exponent = self.args
        return exponent * Power(base, exponent - 1) if argindex == 1 else self * sympy.log(base)

    def standard(self) -> Expr:
        return sympy.Pow(*self.args)


class Min(RealFunction):
    operation = "min"

    def fdiff(self, argindex: int = 1) -> Expr:
        return (1 - Sign(self.args[argindex - 1] - self.args[2 - argindex])) / 2

    def standard(self) -> Expr:
        return sympy.Min(*self.args, evaluate=False)


class Max(RealFunction):
    operation = "max"

    def fdiff(self, argindex: int = 1) -> Expr:
        return (1 + Sign(self.args[argindex - 1] - self.args[2 - argindex])) / 2

    def standard(self) -> Expr:
        return sympy.Max(*self.args, evaluate=False)


class Sinc(RealFunction):
    """Sinc(x, n) is the n-th derivative of sin(x) / x."""

    operation = "sinc"

    def fdiff(self, argindex: int = 1) -> Expr:
        return Sinc(self.args[0], self.args[1] + 1)

    def standard(self) -> Expr:
        x = sympy.Dummy()
        return (sympy.sin(x) / x).diff(x, self.args[1]).subs(x, self.args[0])


def standard(expression: Expr) -> Expr:
    return expression.replace(lambda part: isinstance(part, RealFunction), lambda part: part.standard())

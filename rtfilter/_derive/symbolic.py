"""A config's formulas as SymPy expressions, built node by node from their trees."""

import functools
from collections.abc import Iterable, Sequence

import sympy

from .._config import Config
from .._config.formula import Tree
from .._errors import ConfigError
from . import functions
from .code import Code
from .functions import Expr
from .lowering import Lowering

_LARGEST_EXACT = 2**20
_BUILDERS = {
    "sum": sympy.Add,
    "product": sympy.Mul,
    "negative": lambda a: -a,
    "reciprocal": lambda a: 1 / a,
    "power": lambda a, b: a**b if b.is_Integer else functions.Power(a, b),
    "sqrt": functions.Sqrt,
    "abs": functions.Abs,
    "sinc": lambda a: functions.Sinc(a, 0),
    "hypot": lambda *sides: functions.Sqrt(sympy.Add(*(side**2 for side in sides))),
    "min": lambda *operands: functools.reduce(functions.Min, operands),
    "max": lambda *operands: functools.reduce(functions.Max, operands),
    **{
        name: getattr(sympy, name)
        for name in ("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh", "exp", "log")
    },
}


class Symbolic:
    """The model in the symbols x0, x1, ... for states and e0, e1, ... for the time, the inputs and the constants."""

    def __init__(self, config: Config) -> None:
        model = config.model
        self.discrete = model.period is not None
        self.states: list[Expr] = list(sympy.symbols(f"x:{len(model.states)}"))
        self.env: list[Expr] = list(sympy.symbols(f"e:{1 + len(model.inputs) + len(model.constants)}"))
        self.time = self.env[0]
        self.inputs = self.env[1 : 1 + len(model.inputs)]
        self.constants = self.env[1 + len(model.inputs) :]
        motion, noise = ("transition", "noise") if self.discrete else ("drift", "diffusion")
        self.motion = [self.checked(f, f"model.{motion}.{x}") for x, f in zip(model.states, model.motion, strict=True)]
        self.noise = [
            [self.checked(g, f"model.{noise}.{x}") for g in row]
            for x, row in zip(model.states, model.noise, strict=True)
        ]
        self.measures = [
            [self.checked(h, f"sensors.{s.name}.measures.{z}") for z, h in zip(s.components, s.measures, strict=True)]
            for s in config.sensors
        ]

    def expression(self, tree: Tree) -> Expr:
        operation, *operands = tree
        if operation == "number":
            value = operands[0]
            return sympy.Integer(value) if value.is_integer() and abs(value) <= _LARGEST_EXACT else sympy.Float(value)
        if operation in ("state", "env"):
            return (self.states if operation == "state" else self.env)[operands[0]]
        return _BUILDERS[operation](*map(self.expression, operands))

    def checked(self, tree: Tree, place: str) -> Expr:
        expression = self.expression(tree)
        if expression.has(sympy.zoo, sympy.nan, sympy.oo, -sympy.oo, sympy.I):
            raise ConfigError(f"{place}: the formula has no real value anywhere, as after a division by zero")
        return expression

    @functools.cached_property
    def noise_cov(self) -> list[list[Expr]]:
        """D = g g'."""
        rows = [{k: g for k, g in enumerate(row) if g != 0} for row in self.noise]
        return [[sympy.Add(*(a[k] * b[k] for k in a if k in b)) for b in rows] for a in rows]

    def jacobian(self, expressions: Sequence[Expr]) -> list[list[Expr]]:
        mentioned = [expression.free_symbols for expression in expressions]
        return [
            [expression.diff(x) if x in symbols else sympy.S.Zero for x in self.states]
            for expression, symbols in zip(expressions, mentioned, strict=True)
        ]

    def code(self, outputs: Iterable[Expr], arguments: Sequence[Expr] | None = None, blocks: bool = False) -> Code:
        """Straight-line code for the outputs, as a function of the arguments (by default the states)."""
        return Lowering(self.states if arguments is None else arguments, self.env).finish(outputs, blocks)


def flat(matrix: Iterable[Iterable[Expr]]) -> list[Expr]:
    return [entry for row in matrix for entry in row]


def mentions(expressions: Iterable[Expr], symbols: Iterable[Expr]) -> bool:
    wanted = set(symbols)
    return any(not wanted.isdisjoint(expression.free_symbols) for expression in expressions)

"""Graph nodes as SymPy expressions, which are tidied and printed but never computed with."""

import contextlib
import functools
import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, TypeAlias

import sympy

from ..._config import Config, Sensor
from ..._config.trees import Lookup, leaves
from ..._errors import ConfigError
from ..calculus import HUGE, TINY, derivative
from ..formulas import Formulas
from ..graph import Node, reachable
from ..interpolation import interpolate

Expr: TypeAlias = Any

_LARGEST_EXACT = 2**20
_BUILDERS: dict[str, Callable[..., Expr]] = {
    "add": sympy.Add,
    "subtract": lambda a, b: a - b,
    "multiply": sympy.Mul,
    "divide": lambda a, b: a / b,
    "negate": lambda a: -a,
    # x - x + 9 becomes a number here, and a tower of such powers must not be worked out.
    "power": lambda a, b: sympy.Pow(a, b, evaluate=not a.is_number),
    "reciprocal_or_zero": lambda a: 1 / a,
    "fabs": functools.partial(sympy.Abs, evaluate=False),
    "min": functools.partial(sympy.Min, evaluate=False),
    "max": functools.partial(sympy.Max, evaluate=False),
    "sinc": lambda a, order: sympy.Function("sinc" + "'" * int(order))(a),
    "sqrt": sympy.sqrt,
    "exp": sympy.exp,
    **{
        name: functools.partial(getattr(sympy, name), evaluate=False)
        for name in ("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh", "log", "erf")
    },
}


class Expressions:
    """`symbols` says what each state and each slot of the environment is called.

    With `fractions`, the numbers that later work brings, such as a series' 1/6, are shown as fractions.
    """

    def __init__(self, model: Formulas, symbols: Mapping[Node, Expr], fractions: bool = False) -> None:
        self._known = dict(symbols)
        self._typed_nodes = len(model.graph.nodes) if fractions else math.inf
        self._calls: dict[Node, tuple[str, list[Node]]] = {}
        x, names = model.graph.argument(-1), _table_names(model.config)
        for node, (table, at) in model.lookups.items():
            self._calls[node] = names.get(table, "table"), at
            if len(at) == 1:
                slope = derivative(interpolate(table.axes, table.values, [x]), x)
                self._calls[model.graph.substitute([slope], {x: at[0]})[0]] = names.get(table, "table") + "'", at

    def __call__(self, formula: Node) -> Expr:
        for node in reachable([formula], lambda node: node not in self._known):
            self._known[node] = self._expression(node)
        return self._known[formula]

    def _expression(self, node: Node) -> Expr:
        name, known = node.operation, self._known
        if node.number is not None:
            return self._number(node.number, is_typed=node.index < self._typed_nodes)
        if name == "table":
            return sympy.Symbol(f"table{node.slot}")
        if node in self._calls:
            name, operands = self._calls[node]
            return sympy.Function(name)(*map(self, operands))
        a, b = node.operands[0], node.operands[-1]
        if name in ("when", "unless"):
            if not _is_condition(a):
                return known[b]
            return _where(known[a], known[b], 0) if name == "when" else _where(known[a], 0, known[b])
        if name == "add" and {a.operation, b.operation} == {"when", "unless"} and a.operands[0] is b.operands[0]:
            chosen, other = (a, b) if a.operation == "when" else (b, a)
            return _where(known[a.operands[0]], known[chosen.operands[1]], known[other.operands[1]])
        return _BUILDERS.get(name, sympy.Function(name))(*(known[operand] for operand in node.operands))

    def _number(self, value: float, is_typed: bool) -> Expr:
        if not abs(value) <= _LARGEST_EXACT:
            return sympy.Float(value)
        simple = Fraction(value).limit_denominator(1 if is_typed and value != 0.5 else 5040)
        return sympy.Rational(simple) if abs(simple - value) <= 1e-15 * abs(value) else sympy.Float(value)


def leaf_names(formulas: Formulas, sensor: Sensor | None = None) -> dict[Node, str | float]:
    """The user's name for each state and slot of the environment, or the value of one that has none."""
    model = formulas.config.model
    names: list[str | float] = ["t", *model.inputs, *model.parameters, *model.constants[len(model.parameters) :]]
    if model.dt_slot >= 0:
        names[model.dt_slot] = "dt"
    nominals = [f"{model.states[first][:-2]}0_{part}" for first in model.rotations for part in "wxyz"]
    names[model.nominal_slot : model.nominal_slot + len(nominals)] = nominals
    given: list[str] = []
    for one in [sensor] if sensor else formulas.config.sensors:
        own = [*one.given, *(name for first in one.rotations for name in one.components[first : first + 4])]
        given += own[len(given) :]
    names[model.given_slot : model.given_slot + len(given)] = given
    return dict(zip([*formulas.states, *formulas.env], [*model.states, *names], strict=True))


def _table_names(config: Config) -> dict[Lookup, str]:
    """Trees hold no names, so each table is called once to see which it is."""
    names: dict[Lookup, str] = {}
    for name in config.tables["model"].get("tables", ()):
        for arguments in ("t", "t, t"):
            with contextlib.suppress(ConfigError):
                call = config.scope().read(f"{name}({arguments})", "model.tables")
                names |= {leaf[1]: name for leaf in leaves(*call.parts) if leaf[0] == "data"}
    return names


def _where(condition: Expr, chosen: Expr, other: Expr) -> Expr:
    return sympy.Function("where")(condition, chosen, other)


def _is_condition(node: Node) -> bool:
    """One that the user typed, rather than a guard that a rule of differentiation put in."""
    while node.operation in ("multiply", "max"):
        node = node.operands[0]
    return node.operation in ("less", "less_equal") and not any(part.number in (HUGE, TINY) for part in node.operands)

"""Derivatives of graph nodes. They are nodes too, so any order can be had by repeating."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence

from .graph import Node, Operand, depends, leaves_of, reachable

STEPS = ("sign", "floor", "ceil", "less", "less_equal", "segment", "entry")
"""Constant between their jumps."""

# The slope in the first operand, from the node and its operands.
_SLOPES: dict[str, Callable[..., Operand]] = {
    "sin": lambda y, x: _call("cos", x),
    "cos": lambda y, x: -_call("sin", x),
    "tan": lambda y, x: 1 + y * y,
    "asin": lambda y, x: 1 / _call("sqrt", 1 - x * x),
    "acos": lambda y, x: -(1 / _call("sqrt", 1 - x * x)),
    "atan": lambda y, x: 1 / (1 + x * x),
    "sinh": lambda y, x: _call("cosh", x),
    "cosh": lambda y, x: _call("sinh", x),
    "tanh": lambda y, x: 1 - y * y,
    "asinh": lambda y, x: 1 / _call("sqrt", x * x + 1),
    "acosh": lambda y, x: 1 / _call("sqrt", x * x - 1),
    "atanh": lambda y, x: 1 / (1 - x * x),
    "exp": lambda y, x: y,
    "expm1": lambda y, x: _call("exp", x),
    "log": lambda y, x: 1 / x,
    "log2": lambda y, x: 1 / math.log(2) / x,
    "log10": lambda y, x: 1 / math.log(10) / x,
    "log1p": lambda y, x: 1 / (1 + x),
    "erf": lambda y, x: 2 / math.sqrt(math.pi) * _call("exp", -(x * x)),
    "sqrt": lambda y, x: 0.5 * _call("reciprocal_or_zero", y),
    "fabs": lambda y, x: _call("sign", x),
    "reciprocal_or_zero": lambda y, x: -(y * y),
    "sinc": lambda y, x, k: _call("sinc", x, k + 1),
    "atan_root": lambda y, s, k: _call("atan_root", s, k + 1),
    "stumpff": lambda y, s, k: 0.5 * (k * _call("stumpff", s, k + 2) - _call("stumpff", s, k + 1)),
}


def directional(values: Iterable[Node], tangents: Mapping[Node, Operand]) -> list[Node]:
    """How fast each value changes when the given arguments or slots of the environment change at the given rates."""
    values = list(values)
    moving = leaves_of(tangents)
    rates = {variable: variable.graph.lift(rate) for variable, rate in tangents.items()}
    for node in reachable(values, lambda node: node.leaves & moving):
        if node.operands:
            zero = node.graph.zero
            da, db = rates.get(node.operands[0], zero), rates.get(node.operands[-1], zero)
            rates[node] = zero if (da is zero and db is zero) or node.operation in STEPS else _rate(node, da, db)
    return [rates.get(value, value.graph.zero) for value in values]


def derivative(value: Node, variable: Node) -> Node:
    return directional([value], {variable: 1})[0]


def jacobian(values: Sequence[Node], variables: Sequence[Node]) -> list[list[Node]]:
    """A row for each value. An entry that is zero everywhere is `graph.zero`."""
    columns = [directional(values, {variable: 1}) for variable in variables]
    return [[column[row] for column in columns] for row in range(len(values))]


def is_affine(values: Sequence[Node], slopes: Iterable[Node], variables: Sequence[Node]) -> bool:
    """Constant slopes are not enough: floor(x) has them too."""
    moving = leaves_of(variables)
    parts = reachable(values, lambda node: node.leaves & moving)
    return not depends(slopes, variables) and not any(node.operation in (*STEPS, "mod") for node in parts)


def _call(operation: str, a: Node, b: "Operand | None" = None) -> Node:
    return a.graph.apply(operation, a, b)


def _rate(y: Node, da: Node, db: Node) -> Node:
    a, b, zero = y.operands[0], y.operands[-1], y.graph.zero
    match y.operation:
        case "add":
            return da + db
        case "subtract":
            return da - db
        case "negate":
            return -da
        case "multiply":
            return (a + a) * da if a is b else da * b + a * db
        case "divide":
            return da / b if db is zero else (da - y * db) * (1 / b)
        case "when" | "unless":
            return _call(y.operation, a, db)
        case "atan2":
            return (b * da - a * db) * (1 / (a * a + b * b))
        case "mod":
            return da - db * _call("floor", (a - y) / b + 0.5)
        case "min" | "max":
            share = 0.5 + 0.5 * _call("sign", a - b if y.operation == "max" else b - a)
            return _scaled(share, da) + _scaled(1 - share, db)
        case "power":
            by_base = zero if da is zero else _scaled(b, a ** (b - 1)) * da
            return by_base if db is zero else by_base + _call("when", a, y * _call("log", a)) * db
    return da * _SLOPES[y.operation](y, *y.operands)


def _scaled(weight: Node, rate: Node) -> Node:
    """A weight of zero wins over a rate that is not finite."""
    return weight * rate if rate.number is not None else _call("when", weight, weight * rate)

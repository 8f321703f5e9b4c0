"""Derivatives of graph nodes. They are nodes too, so any order can be had by repeating."""

import functools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence

from .graph import Node, Operand, depends, leaves_of, reachable

STEPS = ("sign", "floor", "ceil", "less", "less_equal", "segment", "entry")
"""Constant between their jumps."""
HUGE, TINY = 1e280, 1e-200
PIECEWISE_LINEAR = ("add", "subtract", "negate", "when", "unless", "min", "max", "mod", "fabs")

# The derivative in the first operand, from the node and its operands.
_DERIVATIVES: dict[str, Callable[..., Operand]] = {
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
            rates[node] = zero if (da is zero and db is zero) or node.operation in STEPS else rate_of(node, da, db)
    return [rates.get(value, value.graph.zero) for value in values]


def derivative(value: Node, variable: Node) -> Node:
    return directional([value], {variable: 1})[0]


def jacobian(values: Sequence[Node], variables: Sequence[Node]) -> list[list[Node]]:
    """A row for each value. An entry that is zero everywhere is `graph.zero`."""
    moving = leaves_of(variables)
    parts = reachable(values, lambda node: node.leaves & moving)
    uses = Counter([*values, *(operand for node in parts for operand in node.operands)])
    gradients = {variable: {variable: variable.graph.one} for variable in variables}
    for node in parts:
        if not node.operands or node.operation in STEPS:
            continue
        zero, first = node.graph.zero, node.operands[0]
        da, db = gradients.get(first, {}), gradients.get(node.operands[-1], {})
        if node.operation == "add" and len(db) > len(da):
            first, da, db = node.operands[1], db, da
        # A long sum hands its gradient on, or its cost would grow with the square of its length.
        inherits = node.operation in ("add", "subtract") and uses[first] == 1
        gradient = gradients[node] = da if inherits else {}
        for x in db if inherits else da | db:
            gradient[x] = rate_of(node, da.get(x, zero), db.get(x, zero))
    return [[gradients.get(value, {}).get(x, value.graph.zero) for x in variables] for value in values]


def is_smooth(values: Iterable[Node], variables: Iterable[Node]) -> bool:
    """Whether they have no jump and no kink."""
    moving = leaves_of(variables)
    rough = (*STEPS, "mod", "fabs", "min", "max")
    return not any(node.operation in rough for node in reachable(values, lambda node: node.leaves & moving))


def is_affine(values: Iterable[Node], derivatives: Iterable[Node], variables: Sequence[Node]) -> bool:
    """Constant derivatives are not enough: floor(x) has them too."""
    return not depends(derivatives, variables) and is_smooth(values, variables)


def function_series(node: Node, at: Node, count: int) -> list[Node]:
    """The first Taylor coefficients of a smooth function, such as that of sin(...), when its first operand is `at`."""
    graph = node.graph
    x = graph.argument(-1)

    @functools.cache
    def term(part: Node, k: int) -> Node:
        if part is x:
            return (at, graph.one)[k] if k < 2 else graph.zero
        if not part.leaves & x.leaves:
            return graph.zero if k else part
        a, b = part.operands[0], part.operands[-1]
        if k == 0:
            return graph.apply(part.operation, *(term(operand, 0) for operand in part.operands))
        if part.operation == "multiply":
            return graph.sum(term(a, j) * term(b, k - j) for j in range(k + 1))
        if part.operation == "divide":
            return (term(a, k) - graph.sum(term(part, j) * term(b, k - j) for j in range(k))) * (1 / term(b, 0))
        if part.operation in PIECEWISE_LINEAR:
            return rate_of(part, term(a, k), term(b, k))
        coefficient = rate_of(part, graph.one, graph.zero)
        return graph.sum(
            j / k * term(a, j) * term(coefficient, k - j) for j in range(1, k + 1) if term(a, j).number != 0
        )

    whole = graph.apply(node.operation, x, *node.operands[1:])
    return [term(whole, k) for k in range(count)]


def _call(operation: str, a: Node, b: "Operand | None" = None) -> Node:
    return a.graph.apply(operation, a, b)


def rate_of(y: Node, da: Node, db: Node) -> Node:
    """The chain rule for one node, given the rates of its first and last operands."""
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
            if db is zero:
                return da / b
            rate = (da - y * db) * (1 / b)
            return _call("unless", has_vanished(y), rate) if b.overflows else rate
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
    return da * _DERIVATIVES[y.operation](y, *y.operands)


def has_vanished(quotient: Node) -> Node:
    """Far out on a logistic curve the divisor's derivative is infinite, yet the quotient's is 0."""
    graph = quotient.graph
    is_huge = graph.apply("less", HUGE, _call("fabs", quotient.operands[1]))
    return is_huge * _call("less", _call("fabs", quotient), TINY)


def _scaled(weight: Node, rate: Node) -> Node:
    """A weight of zero wins over a rate that is not finite."""
    return weight * rate if rate.number is not None else _call("when", weight, weight * rate)

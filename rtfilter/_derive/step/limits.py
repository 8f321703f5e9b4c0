"""The conditions under which a generated step is as good as the general one."""

from collections.abc import Iterable

from ..graph import Graph, Node, Operand, reachable
from .matrices import Vector, magnitude

WIDEST_SWING = 0.3
"""How far an argument may move within a step: in radians, or as a share of its distance from a pole or a jump."""

_POLYNOMIAL = ("add", "subtract", "multiply", "negate", "when", "unless", "entry")
_OF_UNIT_SCALE = ("sin", "cos", "tan", "sinc", "exp", "expm1", "sinh", "cosh", "tanh", "erf", "atan", "asinh")
_SINGULAR_AT_ZERO = ("sqrt", "log", "log2", "log10", "reciprocal_or_zero", "fabs", "sign")


class UnsuitedError(Exception):
    """This model gets no generated step. The argument says why."""


class Limits:
    """Each condition is a node that is 1 where it holds, and 0 where it does not or meets a NaN."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.conditions: Vector = []

    def at_most(self, value: Operand, bound: Operand) -> None:
        self._add(self.graph.apply("less_equal", value, bound))

    def below(self, value: Operand, bound: Operand) -> None:
        self._add(self.graph.apply("less", value, bound))

    def _add(self, condition: Node) -> None:
        if condition.number != 1:
            self.conditions.append(condition)


def swinging(values: Iterable[Node], moving: int) -> tuple[Vector, Vector]:
    """The arguments through which the values could hide a wave, a pulse or a jump between an integrator's samples.

    The first list must move little, and the second little beside its size. `moving` has the leaves that move.
    """
    absolute: Vector = []
    relative: Vector = []
    for node in reachable(values, lambda node: node.leaves & moving):
        if not node.operands or node.operation in _POLYNOMIAL:
            continue
        name, a, b = node.operation, node.operands[0], node.operands[-1]
        if name in (*_OF_UNIT_SCALE, "stumpff", "atan_root"):
            absolute.append(a)
        elif name in ("floor", "ceil", "segment"):
            absolute.append(node)
        elif name == "mod":
            absolute += [a / b, node / b]
        elif name in (*_SINGULAR_AT_ZERO, "divide"):
            relative.append(b)
        elif name in ("less", "less_equal", "min", "max"):
            relative.append(a - b)
        elif name in ("asin", "acos", "atanh", "acosh"):
            relative += [1 - a, 1 + a]
        elif name == "log1p":
            relative.append(1 + a)
        elif name == "atan2":
            relative.append(a * a + b * b)
        elif name == "power":
            relative += [a, node]
        else:
            raise UnsuitedError(f"the error of a step through {name} has no cheap bound")
    absolute, relative = ([u for u in dict.fromkeys(found) if u.leaves & moving] for found in (absolute, relative))
    return absolute, relative


def limit_swings(limits: Limits, samples: list[Vector], absolute_count: int) -> None:
    """`samples` has the two lists of `swinging`, joined, at each stage of a step."""
    for index, (first, *later) in enumerate(zip(*samples, strict=True)):
        bound = WIDEST_SWING if index < absolute_count else WIDEST_SWING * magnitude(first)
        for value in dict.fromkeys(later):
            limits.at_most(magnitude(value - first), bound)

"""Finds the places at which a divisor may be zero."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass

from ..calculus import derivative, is_affine
from ..graph import Node, reachable
from .identities import Identities, UndefinedError

_ZERO_AT_ZERO = ("negate", "sin", "tan", "sinh", "tanh", "asin", "atan", "asinh", "atanh", "expm1", "log1p", "erf")
_LARGEST_SEARCHED = 60


@dataclass(frozen=True)
class Pivot:
    """The place where `variable` equals `centre`. The variable may be any expression, such as w*dt or a norm."""

    variable: Node
    centre: Node

    @property
    def offset(self) -> Node:
        return self.variable - self.centre

    @property
    def square(self) -> Node | None:
        """What stands under the root, if the variable is one. Unlike the root it is smooth at 0."""
        return self.variable.operands[0] if self.variable.operation == "sqrt" else None

    def moves(self, node: Node) -> bool:
        """False only if the node cannot depend on the variable."""
        return node.leaves & self.variable.leaves == self.variable.leaves

    def power(self, exponent: int) -> Node:
        if self.square is None or exponent < 0:
            return self.offset**exponent
        return self.square ** (exponent // 2) * self.offset ** (exponent % 2)


def pivots_of(divisor: Node, identities: Identities) -> list[Pivot]:
    """Guesses, the likeliest first. A wrong one costs only time."""
    graph, found = divisor.graph, []
    pending, seen = [divisor], set[Node]()
    while pending and len(seen) < _LARGEST_SEARCHED:
        node = pending.pop()
        if node in seen or not node.leaves:
            continue
        seen.add(node)
        name, operands = node.operation, node.operands
        if root := graph.nodes.get(("sqrt", node)):
            found.append(Pivot(root, graph.zero))
        if name == "multiply":
            if operands[0] is not operands[1] and all(operand.leaves for operand in operands):
                found.append(Pivot(node, graph.zero))
            pending += operands
        elif name in _ZERO_AT_ZERO or name == "divide":
            pending.append(operands[0])
        elif name in ("log", "log2", "log10"):
            pending.append(operands[0] - 1)
        elif name in ("add", "subtract"):
            if len(parts := _parts_if_few(node)) > 0:
                found += _roots(node, parts, identities)
                pending += _cancelling_operands(parts)
            found.append(Pivot(node, graph.zero))
        elif name not in ("exp", "cos", "cosh"):
            found.append(Pivot(node, graph.zero))
    return list(dict.fromkeys(found))


def _parts_if_few(node: Node) -> list[Node]:
    visits = iter(range(2 * _LARGEST_SEARCHED, 0, -1))
    parts = reachable([node], lambda _: next(visits, 0))
    return parts if next(visits, 0) else []


def _cancelling_operands(parts: list[Node]) -> Iterator[Node]:
    """1 - exp(a) is zero where a is, and exp(a) - exp(b) where a - b is."""
    inner = [part.operands[0] for part in parts if part.operation in ("exp", "cos", "cosh", *_ZERO_AT_ZERO[1:])]
    yield from inner
    yield from (part.operands[1] for part in parts if part.operation == "power")
    if len(inner) == 2:
        yield inner[0] - inner[1]


def _roots(total: Node, parts: list[Node], identities: Identities) -> Iterator[Pivot]:
    """Where a sum is zero as one variable changes: anywhere if it is linear in that, and otherwise at 0 or 1."""
    graph = total.graph
    for leaf in (part for part in parts if part.leaves and not part.operands):
        with contextlib.suppress(UndefinedError):
            coefficient = derivative(total, leaf)
            if is_affine([total], [coefficient], [leaf]):
                yield Pivot(leaf, identities.simplest(-graph.substitute([total], {leaf: 0})[0] / coefficient))
                continue
            for centre in (graph.zero, graph.one):
                if identities.is_zero(graph.substitute([total], {leaf: centre})[0]):
                    yield Pivot(leaf, centre)

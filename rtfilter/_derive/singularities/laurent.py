"""Series in the distance h from a pivot. Powers may be negative, and coefficients are expressions."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from ..calculus import PIECEWISE_LINEAR, STEPS, function_series
from ..graph import Node, reachable
from .identities import Identities, UndefinedError
from .pivots import Pivot

_ROUNDING = 2e-15


class Series(NamedTuple):
    """The sum of terms[k] h^(order + k); nothing is known of later terms. The first term is not zero."""

    order: int
    terms: Sequence[Node]

    @property
    def end(self) -> int:
        return self.order + len(self.terms)


class Patch(NamedTuple):
    """A value that equals `polynomial` while `condition` holds, as it does where `offset` is zero."""

    polynomial: Node
    condition: Node
    offset: Node


class Expansion:
    """Starts from `length` terms. Every term that cancels is one fewer that is known."""

    def __init__(self, pivot: Pivot, length: int, identities: Identities, patches: Mapping[Node, Patch]) -> None:
        self.pivot, self.length, self.identities, self.patches = pivot, length, identities, patches
        self.graph = graph = pivot.variable.graph
        self._series: dict[Node, Series | None] = {pivot.variable: self._exactly(pivot.centre, graph.one)}
        if pivot.square is not None:
            self._series[pivot.square] = self._exactly(graph.zero, graph.zero, graph.one)
        self._still: set[Node] = set()

    def __call__(self, node: Node) -> Series | None:
        """None if it has no series, as at a kink."""
        for part in reachable([node], self._is_new):
            if not any(map(self.varies, part.operands)):
                self._still.add(part)
                continue
            try:
                self._series[part] = self._expand(part)
            except UndefinedError:
                self._series[part] = None
        return self._series[node] if self.varies(node) else self._constant(node)

    def varies(self, node: Node) -> bool:
        """Whether a node that has been expanded depends on the pivot's variable."""
        return node in self._series

    def _is_new(self, node: Node) -> bool:
        return self.pivot.moves(node) and node not in self._series and node not in self._still

    def _constant(self, node: Node) -> Series | None:
        try:
            return self._exactly(node)
        except UndefinedError:
            return None

    def _exactly(self, *terms: Node) -> Series:
        order, first = self._trimmed(0, terms)
        return Series(
            order if first else 2 * self.length,
            [*first, *[self.graph.zero] * self.length][: self.length if first else 0],
        )

    def _trimmed(self, order: int, terms: Sequence[Node]) -> Series:
        terms = [self.identities.simplest(term) for term in terms]
        skipped = next((k for k, term in enumerate(terms) if term is not self.graph.zero), len(terms))
        return Series(order + skipped, terms[skipped:])

    def _total(self, terms: Iterable[Node]) -> Node:
        terms = list(terms)
        numbers = [term.number for term in terms if term.number is not None]
        number = sum(numbers)
        if math.isfinite(number) and abs(number) <= _ROUNDING * sum(map(abs, numbers)):
            number = 0
        return self.graph.sum(term for term in terms if term.number is None) + number

    def _term(self, series: Series, power: int) -> Node:
        return series.terms[power - series.order] if power >= series.order else self.graph.zero

    def _expand(self, node: Node) -> Series | None:
        name = node.operation
        if patch := self.patches.get(node):
            offset = self(patch.offset)
            return self(patch.polynomial) if offset and offset.order > 0 else None
        a, b = self(node.operands[0]), self(node.operands[-1])
        if a is None or b is None:
            return None
        match name:
            case "negate":
                return Series(a.order, [-term for term in a.terms])
            case "add" | "subtract":
                first, sign = min(a.order, b.order), 1 if name == "add" else -1
                powers = range(first, min(a.end, b.end))
                return self._trimmed(first, [self._total([self._term(a, k), sign * self._term(b, k)]) for k in powers])
            case "multiply":
                return self._product(a, b)
            case "divide":
                return self._quotient(a, b)
            case "power" if self.varies(node.operands[1]):
                return self(as_exponential(node))
        if name in (*STEPS, *PIECEWISE_LINEAR, "atan2", "reciprocal_or_zero") or a.order < 0 or a.end <= 0:
            return None
        return None if a.order > 0 and name in ("sqrt", "power") else self._composition(node, a)

    def _product(self, a: Series, b: Series) -> Series:
        count = min(len(a.terms), len(b.terms))
        used = [j for j in range(count) if a.terms[j] is not self.graph.zero]
        terms = [self._total(a.terms[j] * b.terms[k - j] for j in used if j <= k) for k in range(count)]
        return self._trimmed(a.order + b.order, terms)

    def _quotient(self, a: Series, b: Series) -> Series | None:
        if not b.terms:
            return None
        terms: list[Node] = []
        for k in range(min(len(a.terms), len(b.terms))):
            terms.append(self._total([a.terms[k], *(-terms[j] * b.terms[k - j] for j in range(k))]) / b.terms[0])
        return self._trimmed(a.order - b.order, terms)

    def _composition(self, node: Node, inner: Series) -> Series:
        zero, centre = self.graph.zero, self._term(inner, 0)
        change = self._trimmed(1, [self._term(inner, k) for k in range(1, inner.end)])
        outer = function_series(node, centre, (inner.end - 1) // change.order + 1)
        if node.operation in ("sin", "cos", "tan") and centre.number is not None:
            # The sine of pi is not quite 0 in floating point.
            outer = [
                zero if abs(c.number or 0) * math.factorial(k) < _ROUNDING * min(abs(centre.number), 1e3) else c
                for k, c in enumerate(outer)
            ]
        sums: list[list[Node]] = [[outer[0]], *([] for _ in range(1, inner.end))]
        raised = change
        for coefficient in outer[1:]:
            for power in range(raised.order, inner.end):
                sums[power].append(coefficient * self._term(raised, power))
            raised = self._product(raised, Series(change.order, change.terms[: max(0, inner.end - raised.order)]))
        return self._trimmed(0, [self._total(terms) for terms in sums])


def as_exponential(power: Node) -> Node:
    base, exponent = power.operands
    return power.graph.apply("exp", exponent * power.graph.apply("log", base))

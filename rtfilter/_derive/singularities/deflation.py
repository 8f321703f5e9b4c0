"""Writes each expression near a pivot as h^order times a regular part, which is finite there and not zero.

Factors keep their own parts, so the h of a quotient cancels wherever it was typed. Only a sum whose first terms
cancel, or a function that is zero there, needs its series; and that is used only as far as it is good.
"""

from collections.abc import Iterator
from typing import NamedTuple

from ..graph import ARITHMETIC, Node, reachable
from .identities import Identities
from .laurent import Expansion, Patch, Series, as_exponential
from .pivots import Pivot

_ENTIRE = ("sin", "cos", "sinh", "cosh", "exp", "expm1", "sinc", "stumpff")
_MOST_CANCELLED = 9
_MOST_TERMS = 30


class Reach(NamedTuple):
    """How many terms a series has, and how far an operand may move: in an entire function, and as a share of the
    distance to any other's nearest singularity."""

    terms: int
    entire: float
    share: float


FOR_JACOBIANS = Reach(terms=8, entire=0.1, share=0.02)
FOR_MOMENTS = Reach(terms=14, entire=0.5, share=0.1)
"""Each further derivative of the typed formula loses more digits, so the series must reach farther."""


class _Form(NamedTuple):
    order: int = 0
    cancels: bool = False
    """Whether only its series shows its order."""
    divides: bool = False
    """Whether its arithmetic divides by something that is zero at the pivot."""


class NoSeriesError(Exception):
    """A series would be too long to be worth having."""


class Deflation:
    def __init__(self, pivot: Pivot, reach: Reach, identities: Identities, patches: dict[Node, Patch]) -> None:
        self.pivot, self.reach, self.identities, self.patches = pivot, reach, identities, patches
        self.graph = graph = pivot.variable.graph
        self._expansions: dict[int, Expansion] = {}
        self._forms = {pivot.variable: _Form(int(pivot.centre is graph.zero))}
        self._regular = {pivot.variable: graph.one if pivot.centre is graph.zero else pivot.variable}
        if pivot.square is not None:
            self._forms[pivot.square], self._regular[pivot.square] = _Form(2), graph.one

    def filled(self, node: Node) -> Node | None:
        """The same value with no division by zero at the pivot, if it has one that can be removed."""
        form = self._form(node)
        if not form.divides or form.order < 0:
            return None
        for part in reachable([node], self._lacks_regular_part):
            self._regular[part] = self._regular_part(part)
        value, centre = self.pivot.power(form.order) * self._regular[node], self.pivot.centre
        if any(part.operation == "divide" and part.operands[1].leaves for part in reachable([centre])):
            # The pivot itself may be at infinity.
            return self.graph.where(self.graph.apply("less", self._size(centre), 1e150), value, node)
        return value

    def _expansion(self, length: int) -> Expansion:
        if length not in self._expansions:
            self._expansions[length] = Expansion(self.pivot, length, self.identities, self.patches)
        return self._expansions[length]

    def _form(self, node: Node) -> _Form:
        """It looks inside arithmetic only. A function's order comes from its series."""
        pending = [node]
        while pending:
            top = pending.pop()
            if top in self._forms or not self.pivot.moves(top):
                continue
            operands = top.operands if top.operation in ARITHMETIC and top not in self.patches else ()
            if missing := [part for part in operands if part not in self._forms and self.pivot.moves(part)]:
                pending += [top, *missing]
            else:
                self._forms[top] = self._new_form(top, [self._forms.get(part, _Form()) for part in operands])
        return self._forms.get(node, _Form())

    def _new_form(self, node: Node, operands: list[_Form]) -> _Form:
        orders, divides = [form.order for form in operands] or [0], any(form.divides for form in operands)
        if node.operation == "divide":
            return _Form(orders[0] - orders[1], divides=divides or orders[1] > 0)
        if node.operation in ("multiply", "negate"):
            return _Form(sum(orders), divides=divides)
        if orders[0] == orders[-1]:
            for length in (1, 3, _MOST_CANCELLED):
                series = self._expansion(length)(node)
                if series and series.terms:
                    return _Form(series.order, series.order != orders[0], divides)
        return _Form(min(orders), divides=divides)

    def _lacks_regular_part(self, node: Node) -> bool:
        return node not in self._regular and self._forms.get(node, _Form()) != _Form()

    def _regular_part(self, node: Node) -> Node:
        order, cancels, _ = self._forms[node]
        if cancels:
            return self._patched(node, order)
        parts = [self._regular.get(part, part) for part in node.operands]
        if node.operation in ("add", "subtract"):
            orders = [self._form(part).order for part in node.operands]
            parts = [part * self.pivot.power(own - order) for part, own in zip(parts, orders, strict=True)]
        return self.graph.apply(node.operation, *parts)

    def _patched(self, node: Node, order: int) -> Node:
        graph, pivot = self.graph, self.pivot
        parts = self._varying_parts(node)
        # Each term that cancels costs the typed formula digits, as a derivative does.
        cancelled = order - min(self._form(part).order for part in node.operands)
        reach = FOR_MOMENTS if max(cancelled, order) > 3 else self.reach
        count = reach.terms + max(0, self._highest_degree(parts) - 1)
        if count > _MOST_TERMS:
            raise NoSeriesError
        for extra in (2, 4, 2 * _MOST_CANCELLED):
            expansion = self._expansion(count + extra)
            series = expansion(node)
            if series and len(series.terms) >= count:
                break
        else:
            raise NoSeriesError
        even, odd, square = graph.zero, graph.zero, pivot.power(2)
        for term in reversed(series.terms[:count:2]):
            even = even * square + term
        for term in reversed(series.terms[1:count:2]):
            odd = odd * square + term
        polynomial, condition = even + odd * pivot.offset, graph.one
        for test in dict.fromkeys(test for part in parts for test in self._tests(part, expansion, reach)):
            condition *= test
        value = graph.where(
            condition, polynomial, node / pivot.power(order) if order > 0 else node * pivot.power(-order)
        )
        if value is not polynomial:
            self.patches[value] = Patch(polynomial, condition, pivot.offset)
        return value

    def _varying_parts(self, node: Node) -> list[Node]:
        """All that the node's series is made from."""
        expansion, found, pending = self._expansion(1), set(), [node]
        while pending:
            part = pending.pop()
            expansion(part)
            if part not in found and expansion.varies(part) and part not in (self.pivot.variable, self.pivot.square):
                found.add(part)
                if part in self.patches:
                    pending.append(self.patches[part].polynomial)
                elif part.operation == "power" and expansion.varies(part.operands[1]):
                    pending.append(as_exponential(part))
                else:
                    pending += part.operands
        return sorted(found, key=lambda part: part.index)

    def _highest_degree(self, parts: list[Node]) -> int:
        """Polynomials are kept whole, since their coefficients can be of any size."""
        degrees = {self.pivot.variable: 1, self.pivot.square: 2}
        for part in parts:
            own = [degrees.get(operand, 0) for operand in part.operands] if part.operation in ARITHMETIC else [0]
            degrees[part] = sum(own) if part.operation == "multiply" else max(own)
        return max(degrees[part] for part in parts)

    def _tests(self, node: Node, expansion: Expansion, reach: Reach) -> Iterator[Node]:
        """Conditions under which this step's series has converged. They hold at the pivot."""
        name = node.operation
        if node in self.patches:
            yield self.patches[node].condition
            return
        operand = node.operands[name == "divide"]
        if (name in ARITHMETIC and name != "divide") or (name == "power" and expansion.varies(node.operands[1])):
            return
        series = expansion(operand)
        if series is None or not expansion.varies(operand):
            return
        series = Series(0, [self.graph.zero] * (0 if name == "divide" else series.order) + list(series.terms))
        step = reach.entire if name in _ENTIRE else reach.share
        radius = self._radius(node, series.terms[0])
        moves = [(k, term) for k, term in enumerate(series.terms) if k and term is not self.graph.zero]
        for k, term in moves[: max(3, self._highest_degree(self._varying_parts(operand) or [self.pivot.variable]))]:
            yield self.graph.apply("less_equal", self._size(term * self.pivot.power(k)), radius * step**k)

    def _radius(self, node: Node, centre: Node) -> Node:
        """The distance from the operand's value to the function's nearest singularity, or less."""
        match node.operation:
            case "divide" | "log" | "log2" | "log10" | "sqrt":
                return self._size(centre)
            case "power":
                return self._size(centre) / self.graph.apply("max", 1, self._size(node.operands[1]))
            case "log1p":
                return 1 + centre
            case "asin" | "acos" | "atanh" | "acosh":
                return self._size(1 - self._size(centre))
            case "tan":
                return self._size(self.graph.apply("cos", centre))
        return self.graph.one

    def _size(self, node: Node) -> Node:
        return self.graph.apply("fabs", node.operands[0] if node.operation == "negate" else node)

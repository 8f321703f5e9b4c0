"""Taylor expansions about the current mean, as polynomials in the error e = x - mean."""

import math
import operator
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

from .calculus import PIECEWISE_LINEAR, STEPS, function_series, has_vanished, rate_of
from .code import Number, TooLongError
from .graph import ARITHMETIC, Node, Operand, leaves_of, reachable

MOST_TERMS = 5000

_Power: TypeAlias = tuple[int, ...]
_Polynomial: TypeAlias = dict[_Power, Node]
_LOGARITHMS = {"log": 1.0, "log2": 1 / math.log(2), "log10": 1 / math.log(10)}


class Expander:
    """Composes series node by node: differentiating a whole formula many times can take exponential time.

    An expansion maps powers to the coefficients that are not zero, each passed through `lift`.
    """

    def __init__(self, states: Sequence[Node], lift: Callable[[Node], Number], degree: int) -> None:
        self.states, self.lift, self.degree = states, lift, degree
        self.graph, self.constant = states[0].graph, (0,) * len(states)
        self._moving = leaves_of(states)
        first = {x: {tuple(int(x is y) for y in states): self.graph.one} for x in states}
        # For each degree, every node's expansion less its constant term.
        self._changes: dict[float, dict[Node, _Polynomial]] = {degree: dict(first), math.inf: first}

    def __call__(self, formula: Node) -> dict[_Power, Number]:
        """A polynomial is expanded in full."""
        is_polynomial = all(
            node.operation in ("argument", *ARITHMETIC)
            and not (node.operation == "divide" and node.operands[1].leaves & self._moving)
            for node in reachable([formula], lambda node: node.leaves & self._moving)
        )
        return self._expand(formula, math.inf if is_polynomial else self.degree)

    def truncated(self, formula: Node) -> dict[_Power, Number]:
        return self._expand(formula, self.degree)

    def _expand(self, formula: Node, degree: float) -> dict[_Power, Number]:
        changes = self._changes[degree]
        for node in reachable([formula], lambda node: node.leaves & self._moving and node not in changes):
            a, b = changes.get(node.operands[0], {}), changes.get(node.operands[-1], {})
            changes[node] = self._change(node, a, b, degree) if (a or b) and node.operation not in STEPS else {}
        lifted = {k: self.lift(c) for k, c in {self.constant: formula, **changes.get(formula, {})}.items()}
        return {power: coefficient for power, coefficient in lifted.items() if coefficient != 0}

    def _change(self, node: Node, da: _Polynomial, db: _Polynomial, degree: float) -> _Polynomial:
        graph, name, a, b = self.graph, node.operation, node.operands[0], node.operands[-1]
        if name in PIECEWISE_LINEAR or (name == "divide" and not db):
            return self._collect((k, rate_of(node, da.get(k, graph.zero), db.get(k, graph.zero))) for k in da | db)
        if name == "multiply":
            return self._sum(_scaled(da, b), _scaled(db, a), self._product(da, db, degree))
        if name == "divide":
            change = self._quotient(self._sum(da, _scaled(db, -node)), b, db)
            return (
                {k: graph.apply("unless", has_vanished(node), c) for k, c in change.items()} if b.overflows else change
            )
        if name in _LOGARITHMS:
            return _scaled(self._logarithm(a, da), _LOGARITHMS[name])
        if name == "atan2":
            across, along = self._sum(_scaled(da, b), _scaled(db, -a)), self._sum(_scaled(da, a), _scaled(db, b))
            return self._about_zero("atan", self._quotient(across, a * a + b * b, along))
        if name == "power" and db:
            logarithm = self._logarithm(a, da) if da else {}
            whole = self._product(logarithm, {self.constant: b, **db}, degree)
            return _scaled(self._about_zero("exp", self._sum(whole, _scaled(db, graph.apply("log", a)))), node)
        return self._composed(function_series(node, a, self.degree + 1)[1:], da)

    def _quotient(self, change: _Polynomial, divisor: Node, divisor_change: _Polynomial) -> _Polynomial:
        """In relative changes, whose powers do not overflow where the divisor's own would."""
        inverse = 1 / divisor
        rest = self._composed([(-1) ** k for k in range(1, self.degree)], _scaled(divisor_change, inverse))
        return self._product(_scaled(change, inverse), {self.constant: self.graph.one, **rest}, self.degree)

    def _logarithm(self, operand: Node, change: _Polynomial) -> _Polynomial:
        return self._about_zero("log1p", _scaled(change, 1 / operand))

    def _about_zero(self, function: str, change: _Polynomial) -> _Polynomial:
        call = self.graph.apply(function, self.states[0])
        return self._composed(function_series(call, self.graph.zero, self.degree + 1)[1:], change)

    def _composed(self, coefficients: Sequence[Operand], change: _Polynomial) -> _Polynomial:
        """The first coefficient is that of the first power."""
        terms, raised = [], {self.constant: self.graph.one}
        for coefficient in coefficients:
            raised = self._product(raised, change, self.degree)
            terms.append(_scaled(raised, coefficient))
        return self._sum(*terms)

    def _product(self, p: _Polynomial, q: _Polynomial, degree: float) -> _Polynomial:
        by_degree = defaultdict(list)
        for power, coefficient in q.items():
            by_degree[sum(power)].append((power, coefficient))
        return self._collect(
            (tuple(map(operator.add, a, b)), c * d)
            for a, c in p.items()
            for order, terms in by_degree.items()
            if sum(a) + order <= degree
            for b, d in terms
        )

    def _sum(self, *polynomials: _Polynomial) -> _Polynomial:
        return self._collect(term for polynomial in polynomials for term in polynomial.items())

    def _collect(self, terms: Iterable[tuple[_Power, Node]]) -> _Polynomial:
        groups = defaultdict(list)
        for power, coefficient in terms:
            groups[power].append(coefficient)
            if len(groups) > MOST_TERMS:
                raise TooLongError
        sums = {power: self.graph.sum(group) for power, group in groups.items()}
        return {power: total for power, total in sums.items() if total is not self.graph.zero}


def _scaled(p: _Polynomial, factor: Operand) -> _Polynomial:
    return {power: coefficient * factor for power, coefficient in p.items()}

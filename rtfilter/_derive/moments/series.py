"""Taylor expansions about the current mean, as polynomials in the error e = x - mean."""

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

import sympy

from ..code import Number
from ..functions import Expr
from ..tracing import TooLongError
from .monomials import Power, plus, total, unit

MOST_TERMS = 5000

Polynomial: TypeAlias = dict[Power, Number]
"""The coefficients that are not zero."""


def collect(terms: Iterable[tuple[Power, Number]]) -> Polynomial:
    groups = defaultdict(list)
    for power, coefficient in terms:
        groups[power].append(coefficient)
    if len(groups) > MOST_TERMS:
        raise TooLongError
    sums = {power: total(group) for power, group in groups.items()}
    return {power: coefficient for power, coefficient in sums.items() if coefficient != 0}


def add(polynomials: Iterable[Polynomial]) -> Polynomial:
    return collect(term for polynomial in polynomials for term in polynomial.items())


def scale(p: Polynomial, factor: Number) -> Polynomial:
    return collect((a, factor * c) for a, c in p.items())


def multiply(p: Polynomial, q: Polynomial, degree: float = math.inf) -> Polynomial:
    return collect((plus(a, b), c * d) for a, c in p.items() for b, d in q.items() if sum(a) + sum(b) <= degree)


def from_degree(p: Polynomial, degree: int) -> Polynomial:
    return {a: c for a, c in p.items() if sum(a) >= degree}


class Expander:
    """Composes series node by node: differentiating a whole formula many times can take exponential time."""

    def __init__(self, states: Sequence[Expr], lift: Callable[[Expr], Number], degree: int) -> None:
        self.states, self.lift, self.degree = states, lift, degree
        self.constant = unit(len(states))
        self._series = functools.cache(self._expand)

    def truncated(self, formula: Expr) -> Polynomial:
        return self._series(sympy.S(formula), self.degree)

    def __call__(self, formula: Expr) -> Polynomial:
        """A polynomial is expanded in full."""
        return self._series(formula, math.inf) if formula.is_polynomial(*self.states) else self.truncated(formula)

    def _expand(self, formula: Expr, degree: float) -> Polynomial:
        return collect([(self.constant, self.lift(formula)), *self._variation(formula, degree).items()])

    def _variation(self, formula: Expr, degree: float) -> Polynomial:
        if formula in self.states:
            return {unit(len(self.states), self.states.index(formula)): 1}
        if formula.free_symbols.isdisjoint(self.states):
            return {}
        parts = [self._series(operand, degree) for operand in formula.args]
        if formula.is_Add:
            return from_degree(add(parts), 1)
        if formula.is_Mul:
            return from_degree(functools.reduce(lambda p, q: multiply(p, q, degree), parts), 1)
        return self._compose(formula, [from_degree(part, 1) for part in parts], degree)

    def _compose(self, formula: Expr, variations: Sequence[Polynomial], degree: float) -> Polynomial:
        """The function's own series, in the variations of its operands."""
        slots = [sympy.Dummy() if moves else operand for operand, moves in zip(formula.args, variations, strict=True)]
        terms: list[tuple[Expr, Polynomial]] = [(formula.func(*slots), {self.constant: 1})]
        moving = [(slot, moves) for slot, moves in zip(slots, variations, strict=True) if moves]
        for slot, variation in moving:
            for derivative, product in list(terms):
                order = 1
                while (derivative := derivative.diff(slot) / order) != 0 and (
                    product := multiply(product, variation, degree)
                ):
                    terms.append((derivative, product))
                    order += 1
        operands = dict(zip(slots, formula.args, strict=True))
        return add(scale(product, self.lift(derivative.xreplace(operands))) for derivative, product in terms[1:])

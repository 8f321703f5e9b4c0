"""Polynomials in the error e = x - mean."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import TypeAlias

from ..code import Number, TooLongError
from ..taylor import MOST_TERMS
from .monomials import Power, plus, total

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

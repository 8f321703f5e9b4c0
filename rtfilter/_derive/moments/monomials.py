"""Monomials as tuples of powers, and the closures that reduce high moments. Nothing here needs SymPy."""

import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Literal, TypeAlias

from ..code import Number

Power: TypeAlias = tuple[int, ...]
Closure: TypeAlias = Literal["recursive", "zero", "gaussian"]


def plus(a: Power, b: Power) -> Power:
    return tuple(i + j for i, j in zip(a, b, strict=True))


def minus(a: Power, b: Power) -> Power:
    return tuple(i - j for i, j in zip(a, b, strict=True))


def unit(n: int, *axes: int) -> Power:
    """The product of the states on these axes."""
    return tuple(axes.count(i) for i in range(n))


def partials(a: Power) -> list[tuple[int, int, Power]]:
    """The derivatives of e^a that are not zero: the axis, the factor and the monomial that is left."""
    return [(i, power, (*a[:i], power - 1, *a[i + 1 :])) for i, power in enumerate(a) if power]


def divisors(a: Sequence[int]) -> Iterator[Power]:
    return itertools.product(*(range(power + 1) for power in a))


def binomial(a: Power, b: Power) -> int:
    return math.prod(map(math.comb, a, b))


def up_to_degree(n: int, degree: int) -> list[Power]:
    """By degree, so that the list for a lower degree starts the list for a higher one."""
    return [unit(n, *axes) for k in range(degree + 1) for axes in itertools.combinations_with_replacement(range(n), k)]


def higher_powers(box: Sequence[int]) -> list[Power]:
    """The moments above the second within the truncation. Their order is part of the checkpoint format."""
    return sorted((a for a in divisors(box) if sum(a) > 2), key=lambda a: (sum(a), [-power for power in a]))


def cov_powers(n: int) -> list[Power]:
    return [unit(n, i, j) for i in range(n) for j in range(n)]


def total(terms: Iterable[Number]) -> Number:
    """A sum as a balanced tree, whose branches a processor can overlap."""
    parts = [term for term in terms if term != 0]
    while len(parts) > 1:
        parts = [sum(parts[i + 1 : i + 2], parts[i]) for i in range(0, len(parts), 2)]
    return parts[0] if parts else 0


class Moments(dict[Power, Number]):
    """Central moments. One that is not known is that of the Gaussian with the same covariance."""

    def __init__(self, known: Mapping[Power, Number]) -> None:
        self.n = len(next(iter(known)))
        super().__init__({unit(self.n): 1, **{unit(self.n, i): 0 for i in range(self.n)}, **known})

    def __missing__(self, a: Power) -> Number:
        return self.setdefault(a, self.reduce(a))

    def reduce(self, a: Power) -> Number:
        """Isserlis's theorem."""
        if sum(a) % 2:
            return 0
        i, _, rest = partials(a)[0]
        return total(factor * self.cov(i, j) * self[b] for j, factor, b in partials(rest))

    def cov(self, i: int, j: int) -> Number:
        return self[unit(self.n, i, j)]


def gaussian(cov: Sequence[Sequence[Number]]) -> Moments:
    n = len(cov)
    return Moments({unit(n, i, j): cov[i][j] for i in range(n) for j in range(i + 1)})


class ClosedMoments(Moments):
    """The moments within a box are known, and a closure gives the others."""

    def __init__(self, known: Mapping[Power, Number], closure: Closure) -> None:
        super().__init__(known)
        self.box = tuple(map(max, zip(*known, strict=True)))
        self.closure = closure
        self.gaussian = Moments({a: known[a] for a in cov_powers(self.n)})

    def reduce(self, a: Power) -> Number:
        if self.closure != "recursive":
            return 0 if self.closure == "zero" else self.gaussian[a]
        # Condition (12) of Luo, Jiao, Chiou and Yau (2016).
        inside = tuple(map(min, a, self.box))
        excess = minus(a, inside)
        pairs = [(factor, plus(excess, unit(self.n, i)), b) for i, factor, b in partials(inside) if self[b] != 0]
        return total([self[inside] * self[excess], *(factor * self[k] * self[b] for factor, k, b in pairs)])


def moments_about_origin(mean: Number, cov: Number, powers: Iterable[Power]) -> list[Number]:
    """Those of a Gaussian, or of many at once if each entry of the mean and the covariance is an array."""

    @functools.cache
    def moment(a: Power) -> Number:
        if not any(a):
            return mean[0] ** 0
        i, _, rest = partials(a)[0]
        return mean[i] * moment(rest) + sum(factor * cov[i][j] * moment(b) for j, factor, b in partials(rest))

    return list(map(moment, powers))

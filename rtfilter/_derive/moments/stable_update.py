"""The `stable` scheme's update by one scalar reading. docs/moment-filters.md explains it."""

import math
from collections.abc import Sequence
from typing import TypeAlias

from ..code import Number
from ..trace import Trace
from .equations import covary, curvature, information, innovation
from .monomials import ClosedMoments, Power, gaussian, total, unit
from .series import Polynomial, from_degree

Matrix: TypeAlias = list[list[Number]]

MOST_SKEW = 1.5
NO_VARIANCE = 1e-12
"""The share of a state's variance below which what the other states leave of it is rounding."""
MOST_STOCHASTIC_CHANGE = 0.5


def gaussian_size(order: int) -> float:
    """The root mean square of a standard Gaussian's power."""
    return math.sqrt(math.prod(range(1, 2 * order, 2)))


def monomial(values: Sequence[Number], a: Power) -> Number:
    return math.prod(value for value, power in zip(values, a, strict=True) for _ in range(power))


def dot(a: Sequence[Number], b: Sequence[Number]) -> Number:
    """Over the shorter of the two."""
    return total(x * y for x, y in zip(a, b, strict=False))


class Factored:
    """cov = L D L', where a direction without variance has 0 in both D and its inverse."""

    def __init__(self, trace: Trace, cov: Matrix) -> None:
        self.lower: Matrix = []
        self.pivots: list[Number] = []
        self.inverses: list[Number] = []
        for i, row in enumerate(cov):
            scaled = self.solve(row[:i])
            self.lower.append([value * inverse for value, inverse in zip(scaled, self.inverses, strict=True)])
            pivot = row[i] - dot(scaled, self.lower[i])
            if i:
                pivot = pivot * trace.apply("max", trace.apply("sign", pivot - NO_VARIANCE * row[i]), 0)
            self.pivots.append(pivot)
            self.inverses.append(trace.apply("reciprocal_or_zero", trace.apply("max", pivot - 1e-300, 0)))

    def solve(self, vector: Sequence[Number]) -> list[Number]:
        """L^-1 vector."""
        solved: list[Number] = []
        for row, value in zip(self.lower, vector, strict=True):
            solved.append(value - dot(row, solved))
        return solved

    def relative_size(self, change: Matrix) -> Number:
        """The squared Frobenius norm of a symmetric matrix, in the units that make the covariance the identity."""
        transposed = [self.solve(column) for column in zip(*map(self.solve, change), strict=True)]
        return dot(self.inverses, [dot(self.inverses, [value * value for value in row]) for row in transposed])


class StableUpdate:
    def __init__(self, trace: Trace, moments: ClosedMoments, h: Polynomial, variance: Number) -> None:
        self.trace, self.moments, self.h, self.variance = trace, moments, h, variance
        self.n, self.axes = moments.n, range(moments.n)
        self.cov = [[moments.cov(i, j) for j in self.axes] for i in self.axes]
        self.H = [h.get(unit(self.n, i), 0) for i in self.axes]
        self.cross = [dot(row, self.H) for row in self.cov]
        self.excess: Number = 0
        """Positive if K had to be cut back."""
        if curved := from_degree(h, 2):
            self._regress(curved)
        self.explained = dot(self.H, self.cross)
        self.S = variance + self.explained
        self.precision = 1 / self.S
        self.gain = [value * self.precision for value in self.cross]

    def outputs(
        self, mean: Sequence[Number], residual: Number, higher: Sequence[Power], stochastic: bool
    ) -> list[Number]:
        """The new state, then the innovation's variance and `excess`."""
        cov = self._narrowed_cov()
        fades = self._fades(cov, higher)
        departures = {a: fades[a] * self._departure(a) for a in higher}
        if stochastic:
            cov, departures = self._add_innovation(cov, departures, fades, residual)
        normal, deviations = gaussian(cov), self._deviations(cov)
        bounds = {a: MOST_SKEW * gaussian_size(sum(a)) / gaussian_size(3) * monomial(deviations, a) for a in higher}
        return [
            *(x + gain * residual for x, gain in zip(mean, self.gain, strict=True)),
            *(value for row in cov for value in row),
            *(normal[a] + self.trace.clamp(departures[a], bounds[a]) for a in higher),
            self.S,
            self.excess,
        ]

    def _deviations(self, cov: Matrix) -> list[Number]:
        return [self.trace.apply("sqrt", self.trace.apply("fabs", cov[i][i])) for i in self.axes]

    def _regress(self, curved: Polynomial) -> None:
        """Adds the sensor's curved part to K and to H = P^-1 K.

        No density lets that part covary with a direction by more than the product of their standard deviations. A
        closure can, along a thin direction, and the huge H would then drown the reading.
        """
        trace, factored, deviations = self.trace, Factored(self.trace, self.cov), self._deviations(self.cov)
        size = total(
            2 * gaussian_size(sum(k)) * trace.apply("fabs", c) * monomial(deviations, k) for k, c in curved.items()
        )
        parts: list[Number] = []
        for i in self.axes:
            shared = dot(factored.lower[i], parts)
            part = wanted = covary(curved, self.moments, unit(self.n, i)) - shared
            if i:
                part = trace.clamp(wanted, size * trace.apply("sqrt", factored.pivots[i]))
                cut = trace.apply("fabs", wanted - part) - math.sqrt(NO_VARIANCE) * size * deviations[i]
                self.excess = trace.apply("max", self.excess, cut)
            parts.append(part)
            self.cross[i] += shared + part
        for i in reversed(self.axes):
            later = total(factored.lower[j][i] * parts[j] for j in self.axes[i + 1 :])
            parts[i] = parts[i] * factored.inverses[i] - later
            self.H[i] += parts[i]

    def _narrowed_cov(self) -> Matrix:
        """Joseph's form, arranged as in fuse_in_turn of linalg.pyx."""
        if self.n == 1:
            return [[self.cov[0][0] * self.variance * self.precision]]
        plain = [[self.cov[i][j] - self.gain[i] * self.cross[j] for j in self.axes] for i in self.axes]
        leftover = [dot(plain[i], self.H) - self.variance * self.gain[i] for i in self.axes]
        lower = [[plain[i][j] - leftover[i] * self.gain[j] for j in range(i + 1)] for i in self.axes]
        return [[lower[max(i, j)][min(i, j)] for j in self.axes] for i in self.axes]

    def _cross(self, a: Power) -> Number:
        return self.cross[a.index(1)] if sum(a) == 1 else covary(self.h, self.moments, a)

    def _damping(self, a: Power) -> Number:
        """1 / (r (1 + |a| s)), which makes the step implicit in the moment's own decay."""
        return 1 / (self.variance + sum(a) * self.explained)

    def _departure(self, a: Power) -> Number:
        """From the Gaussian's value, which itself falls with the covariance."""
        normal = self.moments.gaussian
        fall = curvature(a, lambda i, j, b: self.cross[i] * self.cross[j] * normal[b])
        change = information(a, self.cross, self._cross, self.moments) + fall
        return self.moments[a] - normal[a] + change * self._damping(a)

    def _fades(self, cov: Matrix, higher: Sequence[Power]) -> dict[Power, Number]:
        """Factors of 1 - O(s^2) that shrink a departure as fast as a sharp reading shrinks its states."""
        kept = [cov[i][i] * self.trace.apply("reciprocal_or_zero", self.cov[i][i] + 1e-300) for i in self.axes]
        factors = [share * (2 - share) for share in kept]
        # One state with truncation 3 follows the hand-written kernel, which only bounds the skew.
        return {a: 1 if higher == [(3,)] else monomial(factors, a) for a in higher}

    def _add_innovation(
        self, cov: Matrix, departures: dict[Power, Number], fades: dict[Power, Number], residual: Number
    ) -> tuple[Matrix, dict[Power, Number]]:
        """The last line of (11), scaled down if it could make the covariance indefinite."""
        surprise = residual * self.variance * self.precision

        def jump(a: Power) -> Number:
            return innovation(a, self._cross, self.moments) * (surprise * self._damping(a))

        change = [[jump(unit(self.n, i, j)) for j in self.axes] for i in self.axes]
        size = self.trace.apply("sqrt", Factored(self.trace, cov).relative_size(change))
        share = MOST_STOCHASTIC_CHANGE / self.trace.apply("max", size, MOST_STOCHASTIC_CHANGE)
        changed = [[cov[i][j] + share * change[i][j] for j in self.axes] for i in self.axes]
        before, after = gaussian(cov), gaussian(changed)
        return changed, {a: d + share * fades[a] * jump(a) + (before[a] - after[a]) for a, d in departures.items()}

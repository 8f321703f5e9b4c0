"""Equations (6) and (11) of Luo, Jiao, Chiou and Yau (2016), with every formula expanded about the mean.

With e = x - mean, P_a = E[e^a], K_i = E[e_i h], C_a = E[e^a h] - P_a E[h] and dv = dy - E[h] dt:

    d mean = E[f] dt + K R^-1 dv
    d P_a  = (prediction + information) dt + innovation R^-1 dv
"""

from collections.abc import Callable, Mapping, Sequence

from ..code import Number
from .monomials import Power, partials, plus, total, unit
from .series import Polynomial

Known = Mapping[Power, Number]


def expect(p: Polynomial, moments: Known, a: Power | None = None) -> Number:
    """E[p], or E[e^a p]."""
    return total(c * moments[k if a is None else plus(a, k)] for k, c in p.items())


def covary(p: Polynomial, moments: Known, a: Power) -> Number:
    """The covariance of p and e^a: for a sensor, K and C."""
    if not any(a):
        return 0
    return total(c * (moments[plus(a, k)] - moments[a] * moments[k]) for k, c in p.items() if any(k))


def curvature(a: Power, weigh: Callable[[int, int, Power], Number]) -> Number:
    """Half the sum of X_ij d_i d_j e^a for a symmetric X, where weigh(i, j, b) stands for X_ij e^b."""
    return total(
        (first * second // 2 if i == j else first * second) * weigh(i, j, b)
        for i, first, rest in partials(a)
        for j, second, b in partials(rest)
        if j <= i
    )


def prediction(
    a: Power, drift: Sequence[Polynomial], noise_cov: Sequence[Sequence[Polynomial]], moments: Known
) -> Number:
    moved = total(factor * covary(drift[i], moments, b) for i, factor, b in partials(a))
    return moved + curvature(a, lambda i, j, b: expect(noise_cov[i][j], moments, b))


def information(a: Power, gain: Sequence[Number], cross: Callable[[Power], Number], moments: Known) -> Number:
    """One component's share. `gain` is its column of K R^-1, and cross(b) its C_b."""
    jitter = curvature(a, lambda i, j, b: gain[i] * cross(unit(len(a), j)) * moments[b])
    return jitter - total(factor * gain[i] * cross(b) for i, factor, b in partials(a))


def innovation(a: Power, cross: Callable[[Power], Number], moments: Known) -> Number:
    return cross(a) - total(factor * moments[b] * cross(unit(len(a), i)) for i, factor, b in partials(a))

"""Quantiles of the chi-squared distribution. SciPy has them, but would double the daemon's memory."""

import functools
import math


def chi_squared_tail(x: float, degrees: int) -> float:
    """The probability above x, by the closed form for whole degrees of freedom."""
    half, odd = x / 2, degrees % 2
    orders = (k + odd / 2 for k in range(degrees // 2))
    series = sum(math.exp(order * math.log(half) - half - math.lgamma(order + 1)) for order in orders)
    return series + (math.erfc(math.sqrt(half)) if odd else 0)


@functools.cache
def chi_squared_quantile(probability: float, degrees: int) -> float:
    low, high = 0.0, 100.0 + 3 * degrees
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if chi_squared_tail(middle, degrees) > 1 - probability else (low, middle)
    return high


def gate_limits(probability: float | None, components: int) -> list[float]:
    """The largest NIS that passes, for each number of components present."""
    return [
        chi_squared_quantile(probability, count) if probability and count else math.inf
        for count in range(components + 1)
    ]

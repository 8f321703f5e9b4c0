"""Points and weights for expectations over the standard Gaussian in n dimensions."""

import itertools
import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from .._types import Array


class Rule(NamedTuple):
    nodes: Array
    """A row per point."""
    mean_weights: Array
    cov_weights: Array


def unscented(n: int, alpha: float, beta: float, kappa: float) -> Rule:
    """Julier's scaled transform."""
    squared_radius = alpha**2 * (n + kappa)
    nodes = math.sqrt(squared_radius) * np.vstack([np.zeros(n), np.eye(n), -np.eye(n)])
    mean_weights = np.array([1 - n / squared_radius] + [0.5 / squared_radius] * (2 * n))
    cov_weights = mean_weights.copy()
    cov_weights[0] += 1 - alpha**2 + beta
    return Rule(nodes, mean_weights, cov_weights)


def spherical(n: int) -> Rule:
    """Arasaratnam and Haykin's rule of the third degree."""
    weights = np.full(2 * n, 0.5 / n)
    return Rule(math.sqrt(n) * np.vstack([np.eye(n), -np.eye(n)]), weights, weights)


def gauss_hermite(n: int, level: int) -> Rule:
    """The product of rules with `level` points, exact to degree 2 level - 1 in each state."""
    nodes, weights = _on_a_line(level)
    choices = np.array(list(itertools.product(range(level), repeat=n)))
    product = weights[choices].prod(axis=1)
    return Rule(nodes[choices], product, product)


def sparse_grid(n: int, level: int) -> Rule:
    """Smolyak's combination of Gauss-Hermite products, exact to total degree 2 level - 1."""
    lines = [list(zip(*_on_a_line(count), strict=True)) for count in range(1, level + 1)]
    # A point is the pairs (axis, coordinate) in which it is not zero.
    weights: dict[tuple[tuple[int, float], ...], float] = defaultdict(float)
    for excess in _excesses(n, level):
        factor = (-1) ** (level - 1 - excess) * math.comb(n - 1, level - 1 - excess)
        for raised in itertools.combinations_with_replacement(range(n), excess):
            axes = sorted(set(raised))
            for choice in itertools.product(*(lines[raised.count(axis)] for axis in axes)):
                point = tuple((axis, x) for axis, (x, _) in zip(axes, choice, strict=True) if x != 0)
                weights[point] += factor * math.prod(weight for _, weight in choice)
    nodes = np.zeros((len(weights), n))
    for row, point in zip(nodes, weights, strict=True):
        for axis, x in point:
            row[axis] = x
    merged = np.array(list(weights.values()))
    return Rule(nodes, merged, merged)


def sparse_grid_size(n: int, level: int) -> int:
    """The count of points before those that coincide are merged."""
    return sum(math.comb(2 * n + excess - 1, excess) for excess in _excesses(n, level))


def _excesses(n: int, level: int) -> range:
    """By how many points in all, over one on each axis, a product in the combination may be raised."""
    return range(max(0, level - n), level)


def _on_a_line(count: int) -> tuple[Array, Array]:
    nodes, weights = hermegauss(count)
    return nodes, weights / weights.sum()

"""Quaternions and small rotations. A short series takes the place of each sine and cosine."""

import math
from collections.abc import Sequence

from ..graph import Node, reachable
from .limits import Limits
from .matrices import Matrix, Vector, cross, cross_matrix, dot, entrywise, identity, product

LONGEST_ROTATION = 0.25
"""Of a nominal quaternion in one go, in radians."""
WIDEST_POINT = 1.2
"""How far a sigma point may lie from its nominal quaternion, in radians."""
# Of (1 - (x / 2) cot(x / 2)) / x^2, in powers of x^2.
_RATE_SERIES = (1 / 12, 1 / 720, 1 / 30240, 1 / 1209600, 1 / 47900160, 691 / 1307674368000)


def multiply(p: Vector, q: Vector) -> Vector:
    w, x, y, z = p
    return [dot(row, q) for row in ([w, -x, -y, -z], [x, w, -z, y], [y, z, w, -x], [z, -y, x, w])]


def conjugate(q: Vector) -> Vector:
    return [q[0], -q[1], -q[2], -q[3]]


def exponential(e: Vector, limits: Limits | None) -> Vector:
    """The quaternion of a rotation vector. Without limits it is exact for a rotation of any size, and slower."""
    squared = dot(e, e)
    if limits is None:
        cosine, sinc = (squared.graph.apply("stumpff", 0.25 * squared, k) for k in (0, 1))
        return [cosine, *(0.5 * sinc * x for x in e)]
    limits.at_most(squared, LONGEST_ROTATION**2)
    cosine, half_sinc = (
        _polynomial(squared, [c / (4**j * 2**k) for j, c in enumerate(_stumpff_series(k, LONGEST_ROTATION**2 / 4))])
        for k in (0, 1)
    )
    return [cosine, *(half_sinc * x for x in e)]


def rotated(nominal: Vector, delta_q: Vector) -> Vector:
    """Their product. One Newton step takes out what rounding has done to the nominal quaternion's norm."""
    scale = 1.5 - 0.5 * dot(nominal, nominal)
    return multiply([scale * x for x in nominal], delta_q)


def matrix_of(q: Vector) -> Matrix:
    w, v = q[0], q[1:]
    twice = [x + x for x in v]
    spin, level = cross_matrix([w * x for x in twice]), 1 - dot(twice, v)
    return [[twice[min(i, j)] * v[max(i, j)] + (level if i == j else spin[i][j]) for j in range(3)] for i in range(3)]


def right_jacobian(e: Vector, limits: Limits) -> Matrix:
    """Takes an error in the tangent space at e to one in the body frame there."""
    squared, spin = dot(e, e), cross_matrix(e)
    limits.at_most(squared, LONGEST_ROTATION**2)
    first, second = (_polynomial(squared, _stumpff_series(k, LONGEST_ROTATION**2)) for k in (2, 3))
    return entrywise(lambda a, b, c: a - first * b + second * c, identity(squared.graph, 3), spin, product(spin, spin))


def rotation_vector_rate(e: Vector, rate: Vector) -> Vector:
    """How fast a step's own rotation vector e grows at this body rate, as far as a fourth-order rule can tell."""
    once = cross(e, rate)
    return [w + 0.5 * a + b * _RATE_SERIES[0] for w, a, b in zip(rate, once, cross(e, once), strict=True)]


def error_rate(e: Vector, rate: Vector, nominal_rate: Vector, limits: Limits) -> Vector:
    """How fast the error state e changes, when the body and its nominal quaternion each turn at their own rate."""
    squared = dot(e, e)
    limits.at_most(squared, WIDEST_POINT**2)
    gap = [a - b for a, b in zip(rate, nominal_rate, strict=True)]
    once = cross(e, [b + 0.5 * d for b, d in zip(nominal_rate, gap, strict=True)])
    weight = _polynomial(squared, _RATE_SERIES)
    return [d + a + weight * b for d, a, b in zip(gap, once, cross(e, cross(e, gap)), strict=True)]


def logarithm(q: Vector, limits: Limits) -> Vector:
    """The rotation vector of a quaternion of any norm, well on the near side."""
    graph = limits.graph
    norm = graph.apply("sqrt", dot(q, q))
    limits.at_most(math.cos(WIDEST_POINT / 2) * norm, q[0])
    r = [x * (1 / (norm + q[0])) for x in q[1:]]
    return [4 * graph.apply("atan_root", dot(r, r), 0) * x for x in r]


def with_series(values: Vector, moving: int, limits: Limits) -> Vector:
    """Replaces the functions in exp(e) by polynomials, so that many points can go through vector registers at once."""
    largest = WIDEST_POINT**2 / 4
    while found := [
        node
        for node in reachable(values, lambda node: node.leaves & moving)
        if node.operation == "stumpff" and node.operands[1].number is not None
    ]:
        series = {}
        for node in found:
            argument, order = node.operands
            limits.at_most(argument, largest)
            series[node] = _polynomial(argument, _stumpff_series(int(order.number or 0), largest))
        values = limits.graph.substitute(values, series)
    return values


def _stumpff_series(order: int, largest: float) -> list[float]:
    """The coefficients that matter in double precision up to this argument."""
    terms = [(-1) ** j / math.factorial(order + 2 * j) for j in range(12)]
    return [term for j, term in enumerate(terms) if abs(term) * largest**j > 3e-16 * terms[0]]


def _polynomial(x: Node, coefficients: Sequence[float]) -> Node:
    total = x.graph.zero
    for coefficient in reversed(coefficients):
        total = total * x + coefficient
    return total

"""Rotations as unit Hamilton quaternions of trees, w first, that turn body vectors into the world."""

from ..trees import ONE, ZERO, Tree
from .algebra import (
    Fault,
    Parts,
    Value,
    add,
    add_vectors,
    apply,
    cross,
    dot,
    matrix_product,
    multiply,
    negate,
    norm,
    number,
    scale,
    subtract,
    vector,
)

IDENTITY: Parts = (ONE, ZERO, ZERO, ZERO)
_TWO, _HALF = number(2), number(0.5)


def rotation(parts: Parts, factors: tuple[Parts, Parts] | None = None) -> Value:
    return Value(parts, (4,), "rotation", factors)


def about_nominal(nominal: Parts, rest: Parts) -> Value:
    """Keeping the factors apart lets the nominal quaternion cancel, and keeps it out of the Jacobians."""
    return rotation(product(nominal, rest), (nominal, rest))


def normalised(parts: Parts) -> Value:
    """Four zeros, as in an input that has not arrived yet, are the identity."""
    length = norm(parts)
    if length == ZERO:
        raise Fault("a quaternion cannot be all zeros. No turn is [1, 0, 0, 0]")
    absent = apply("less_equal", length, ZERO)
    return rotation(scale(apply("reciprocal", add(length, absent)), (add(parts[0], absent), *parts[1:])))


def product(a: Parts, b: Parts) -> Parts:
    w = subtract(multiply(a[0], b[0]), dot(a[1:], b[1:]))
    return (w, *add_vectors(scale(a[0], b[1:]), scale(b[0], a[1:]), cross(a[1:], b[1:])))


def compose(a: Value, b: Value) -> Value:
    if a.factors:
        return about_nominal(a.factors[0], product(a.factors[1], b.parts))
    return rotation(product(a.parts, b.parts))


def conjugate(q: Parts) -> Parts:
    return (q[0], *map(negate, q[1:]))


def exp(e: Parts) -> Parts:
    """From a rotation vector. Stumpff's functions are smooth at no turn, where the angle is not."""
    half_squared = multiply(number(0.25), dot(e, e))
    return (_stumpff(half_squared, 0), *scale(multiply(_HALF, _stumpff(half_squared, 1)), e))


def log(q: Parts) -> Parts:
    """The rotation vector, at most pi long, from the tangent of a quarter of the angle."""
    sign = apply("where", apply("less", q[0], ZERO), number(-1), ONE)
    tangent = scale(apply("reciprocal", add(q[0], sign)), q[1:])
    return scale(multiply(number(4), apply("atan_root", dot(tangent, tangent), ZERO)), tangent)


def seen_from(origin: Parts, q: Value) -> Parts:
    """The rotation vector e with q = origin exp(e)."""
    if q.factors is None:
        return log(product(conjugate(origin), q.parts))
    nominal, rest = q.factors
    return log(rest if nominal is origin else product(product(conjugate(origin), nominal), rest))


def rotation_vector_rates(e: Parts, body_rates: list[Parts]) -> list[Parts]:
    """How fast the rotation vector e moves under each rate: the inverse of the right Jacobian, times the rate."""
    squared = dot(e, e)
    c2, c3, c4 = (_stumpff(squared, k) for k in (2, 3, 4))
    weight = multiply(subtract(multiply(_HALF, c3), c4), apply("reciprocal", c2))
    moved = []
    for rate in body_rates:
        across = cross(e, rate)
        moved.append(add_vectors(rate, scale(_HALF, across), scale(weight, cross(e, across))))
    return moved


def as_matrix(q: Parts) -> Value:
    w, v = q[0], q[1:]

    def entry(i: int, j: int) -> Tree:
        if i == j:
            others = v[:i] + v[i + 1 :]
            return subtract(ONE, multiply(_TWO, dot(others, others)))
        combine = subtract if (j - i) % 3 == 1 else add
        return multiply(_TWO, combine(multiply(v[min(i, j)], v[max(i, j)]), multiply(w, v[3 - i - j])))

    return Value(tuple(entry(i, j) for i in range(3) for j in range(3)), (3, 3))


def rotate(q: Value, v: Parts) -> Parts:
    if q.factors:
        return matrix_product(as_matrix(q.factors[0]), vector(_turn(q.factors[1], v))).parts
    return matrix_product(as_matrix(q.parts), vector(v)).parts


def unrotate(q: Value, v: Parts) -> Parts:
    if q.factors:
        return _turn(conjugate(q.factors[1]), matrix_product(vector(v), as_matrix(q.factors[0])).parts)
    return matrix_product(vector(v), as_matrix(q.parts)).parts


def from_euler(angles: Parts) -> Parts:
    """Roll about x, then pitch about y, then yaw about z, all about the world's axes."""
    q = IDENTITY
    for axis, half in enumerate(scale(_HALF, angles)):
        q = product((apply("cos", half), *(apply("sin", half) if i == axis else ZERO for i in range(3))), q)
    return q


def as_euler(q: Parts) -> Parts:
    top, middle, bottom = (row.parts for row in as_matrix(q).rows())
    pitch = apply("atan2", negate(bottom[0]), norm(bottom[1:]))
    return (apply("atan2", bottom[1], bottom[2]), pitch, apply("atan2", middle[0], top[0]))


def _turn(q: Parts, v: Parts) -> Parts:
    """Cheaper than the matrix, for a quaternion that differs from point to point."""
    twice = scale(_TWO, cross(q[1:], v))
    return add_vectors(v, scale(q[0], twice), cross(q[1:], twice))


def _stumpff(s: Tree, k: int) -> Tree:
    return apply("stumpff", s, number(k))

"""The functions that a formula may call, and the shapes that each takes."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from .. import limits
from ..trees import Lookup
from . import algebra, quaternions
from .algebra import Fault, Parts, ShapeFault, Value, apply, each, require, scalar, vector
from .numeric import UNARY


class Function(NamedTuple):
    build: Callable[..., Value]
    """Takes the function's name, then its arguments."""
    fewest: int = 1
    most: int = 1

    def call(self, name: str, arguments: list[Value]) -> Value:
        if not self.fewest <= len(arguments) <= self.most:
            wanted = f"{self.fewest}" if self.fewest == self.most else f"{self.fewest} to {self.most}"
            raise Fault(f"{name} takes {wanted} argument{'s' * (self.most > 1)}, got {len(arguments)}")
        return self.build(name, *arguments)


def table_function(table: Lookup) -> Function:
    def look_up(name: str, *arguments: Value) -> Value:
        require("number", name, *arguments)
        return each(partial(apply, "table", ("data", table)), name, arguments)

    return Function(look_up, len(table.axes), len(table.axes))


def elementwise(name: str, *arguments: Value) -> Value:
    require("number", name, *arguments)
    return each(partial(apply, name), name, arguments)


def as_rotation(what: str, value: Value) -> Value:
    if value.has_shape(4):
        return quaternions.normalised(value.parts)
    if value.kind != "rotation":
        raise ShapeFault(f"{what} needs a rotation, got {value}")
    return value


def _where(name: str, condition: Value, a: Value, b: Value) -> Value:
    require("condition", name, condition)
    if a.kind != b.kind or (a.kind == "rotation" and condition.shape):
        raise ShapeFault(f"where cannot choose between {a} and {b} by {condition}")
    return each(partial(apply, "where"), name, (condition, a, b), a.kind)


def _dot(name: str, a: Value, b: Value) -> Value:
    if not (a.has_rank(1) and b.has_shape(*a.shape)):
        raise ShapeFault(f"dot needs two vectors of one length, got {a} and {b}")
    return scalar(algebra.dot(a.parts, b.parts))


def _cross(name: str, a: Value, b: Value) -> Value:
    if not (a.has_shape(3) and b.has_shape(3)):
        raise ShapeFault(f"cross needs two vectors of 3, got {a} and {b}")
    return vector(algebra.cross(a.parts, b.parts))


def _norm(name: str, v: Value) -> Value:
    if not (v.has_rank(0) or v.has_rank(1)):
        cure = ". Its angle is norm(as_rotvec(q))" * (v.kind == "rotation")
        raise ShapeFault(f"norm needs a vector, got {v}{cure}")
    return scalar(algebra.norm(v.parts))


def _transpose(name: str, matrix: Value) -> Value:
    if not matrix.has_rank(2):
        raise ShapeFault(f"transpose needs a matrix, got {matrix}")
    return algebra.transpose(matrix)


def _rotate(name: str, q: Value, v: Value) -> Value:
    if not ((q.kind == "rotation" or q.has_shape(4)) and v.has_shape(3)):
        raise ShapeFault(f"{name} needs a rotation and a vector of 3, got {q} and {v}")
    turn = quaternions.unrotate if name == "unrotate" else quaternions.rotate
    return vector(turn(as_rotation(name, q), v.parts))


def _to_rotation(count: int, convert: Callable[[Parts], Value]) -> Function:
    def build(name: str, *arguments: Value) -> Value:
        is_apart = len(arguments) == count and all(argument.has_shape() for argument in arguments)
        if not (is_apart or (len(arguments) == 1 and arguments[0].has_shape(count))):
            given = " and ".join(map(str, arguments))
            raise ShapeFault(f"{name} needs a vector of {count}, or {count} numbers, got {given}")
        return convert(tuple(part for argument in arguments for part in argument.parts))

    return Function(build, 1, count)


def _of_rotation(convert: Callable[[Parts], Value]) -> Function:
    return Function(lambda name, q: convert(as_rotation(name, q).parts))


FUNCTIONS: dict[str, Function] = {
    **dict.fromkeys(UNARY, Function(elementwise)),
    **dict.fromkeys(("atan2", "mod"), Function(elementwise, 2, 2)),
    **dict.fromkeys(("hypot", "min", "max"), Function(elementwise, 2, limits.FORMULA_DEPTH)),
    "clip": Function(elementwise, 3, 3),
    "where": Function(_where, 3, 3),
    "dot": Function(_dot, 2, 2),
    "cross": Function(_cross, 2, 2),
    "norm": Function(_norm),
    "transpose": Function(_transpose),
    "rotate": Function(_rotate, 2, 2),
    "unrotate": Function(_rotate, 2, 2),
    "inverse": _of_rotation(lambda q: quaternions.rotation(quaternions.conjugate(q))),
    "quaternion": _to_rotation(4, quaternions.normalised),
    "from_rotvec": _to_rotation(3, lambda e: quaternions.rotation(quaternions.exp(e))),
    "from_euler": _to_rotation(3, lambda angles: quaternions.rotation(quaternions.from_euler(angles))),
    "as_rotvec": _of_rotation(lambda q: vector(quaternions.log(q))),
    "as_euler": _of_rotation(lambda q: vector(quaternions.as_euler(q))),
    "as_matrix": _of_rotation(quaternions.as_matrix),
}

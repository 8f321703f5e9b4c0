"""Numbers, vectors and matrices whose entries are trees.

`apply` builds just what was typed. `add` and `multiply` serve the algebra that stands behind a vector's operations,
and leave out exact zeros and ones.
"""

import math
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from ..trees import ONE, ZERO, Tree
from .numeric import OPERATIONS

Parts: TypeAlias = tuple[Tree, ...]
Kind: TypeAlias = Literal["number", "rotation", "condition"]


class Fault(Exception):
    """What is wrong with a formula. Its reader adds the place."""


class ShapeFault(Fault):
    """The parser adds the piece of the formula."""


class NotFinite(Fault):
    pass


class Value(NamedTuple):
    parts: Parts
    """By rows. A rotation has w, x, y, z."""
    shape: tuple[int, ...] = ()
    kind: Kind = "number"
    factors: tuple[Parts, Parts] | None = None
    """Of a rotation that starts with a state: the state's nominal quaternion, and the rest of the product."""

    def __str__(self) -> str:
        if self.kind == "rotation":
            return "a rotation"
        if not self.shape:
            return f"a {self.kind}"
        conditions = " conditions" * (self.kind == "condition")
        return f"a {'vector' if len(self.shape) == 1 else 'matrix'} of {' by '.join(map(str, self.shape))}{conditions}"

    def has_shape(self, *shape: int) -> bool:
        return self.kind == "number" and self.shape == shape

    def has_rank(self, rank: int) -> bool:
        return self.kind == "number" and len(self.shape) == rank

    def rows(self) -> list["Value"]:
        """The entries of a vector, or the rows of a matrix."""
        width = len(self.parts) // self.shape[0]
        return [Value(self.parts[i : i + width], self.shape[1:]) for i in range(0, len(self.parts), width)]

    def names(self, name: str) -> tuple[str, ...]:
        """Of the parts."""
        if len(self.shape) == 2:
            return tuple(f"{name}_{i}_{j}" for i in range(self.shape[0]) for j in range(self.shape[1]))
        return component_names(name, "rotation" if self.kind == "rotation" else len(self.parts))


def component_names(name: str, shape: int | Literal["rotation"]) -> tuple[str, ...]:
    if shape == 1:
        return (name,)
    endings = "wxyz" if shape == "rotation" else "xyz"[:shape] if shape <= 3 else range(shape)
    return tuple(f"{name}_{ending}" for ending in endings)


def number(value: float) -> Tree:
    return ("number", float(value))


def scalar(tree: Tree) -> Value:
    return Value((tree,))


def vector(parts: Sequence[Tree]) -> Value:
    return Value(tuple(parts), (len(parts),))


def apply(operation: str, *operands: Tree) -> Tree:
    """Works constants out in floating point here, so that 9**9**9 never reaches exact arithmetic."""
    for operand in operands:
        if operand[0] not in ("number", "data"):
            return (operation, *operands)
    known = [np.float64(value) if kind == "number" else value for kind, value in operands]
    with np.errstate(all="ignore"):
        result = float(OPERATIONS[operation](*known))
    if not math.isfinite(result):
        shown = ", ".join([f"{value:g}" for kind, value in operands if kind == "number"][:8])
        raise NotFinite("division by zero" if operation == "reciprocal" else f"{operation}({shown}) is not finite")
    return ("number", result)


def add(*terms: Tree) -> Tree:
    kept = [term for term in terms if term != ZERO]
    return apply("sum", *kept) if len(kept) > 1 else kept[0] if kept else ZERO


def multiply(*factors: Tree) -> Tree:
    if ZERO in factors:
        return ZERO
    kept = [factor for factor in factors if factor != ONE]
    return apply("product", *kept) if len(kept) > 1 else kept[0] if kept else ONE


def negate(tree: Tree) -> Tree:
    return ZERO if tree == ZERO else tree[1] if tree[0] == "negative" else apply("negative", tree)


def subtract(a: Tree, b: Tree) -> Tree:
    return add(a, negate(b))


def scale(factor: Tree, parts: Parts) -> Parts:
    return tuple(multiply(factor, part) for part in parts)


def add_vectors(*vectors: Parts) -> Parts:
    return tuple(add(*terms) for terms in zip(*vectors, strict=True))


def dot(a: Parts, b: Parts) -> Tree:
    return add(*(multiply(x, y) for x, y in zip(a, b, strict=True)))


def cross(a: Parts, b: Parts) -> Parts:
    return tuple(subtract(multiply(a[i], b[j]), multiply(a[j], b[i])) for i, j in ((1, 2), (2, 0), (0, 1)))


def norm(parts: Parts) -> Tree:
    kept = [part for part in parts if part != ZERO]
    return apply("hypot", *kept) if len(kept) > 1 else apply("abs", *kept) if kept else ZERO


def transpose(matrix: Value) -> Value:
    width = matrix.shape[1]
    return Value(tuple(part for j in range(width) for part in matrix.parts[j::width]), matrix.shape[::-1])


def matrix_product(a: Value, b: Value) -> Value:
    """As in NumPy: a vector is a row on the left and a column on the right."""
    if not (a.kind == b.kind == "number" and a.shape and b.shape and a.shape[-1] == b.shape[0]):
        raise ShapeFault(f"@ cannot multiply {a} and {b}")
    rows = a.rows() if len(a.shape) == 2 else [a]
    columns = transpose(b).rows() if len(b.shape) == 2 else [b]
    return Value(tuple(dot(row.parts, column.parts) for row in rows for column in columns), a.shape[:-1] + b.shape[1:])


def stack(items: Sequence[Value]) -> Value:
    """A vector of numbers, or a matrix of rows."""
    if not items:
        raise ShapeFault("a vector needs at least one entry")
    for item in items:
        if item.kind != "number" or len(item.shape) > 1:
            raise ShapeFault(f"a list holds numbers, or the rows of a matrix, not {item}")
        if item.shape != items[0].shape:
            raise ShapeFault(f"a list cannot hold both {items[0]} and {item}")
    return Value(tuple(part for item in items for part in item.parts), (len(items), *items[0].shape))


def require(kind: Kind, what: str, *values: Value) -> None:
    for value in values:
        if value.kind == kind:
            continue
        if kind == "condition":
            raise ShapeFault(f"{what} needs a condition such as x > 0, got {value}")
        cure = "Use where(condition, a, b)" if value.kind == "condition" else "Use rotate(q, v), q*r or as_rotvec(q)"
        others = " and ".join(dict.fromkeys(map(str, values)))
        raise ShapeFault(f"{what} cannot take {others}. {cure}")


def each(function: Callable[..., Tree], what: str, values: Sequence[Value], kind: Kind = "number") -> Value:
    """Element by element. A single number serves every element."""
    shaped = [value for value in values if value.shape]
    if not shaped:
        return Value((function(*[value.parts[0] for value in values]),), (), kind)
    first = shaped[0]
    for other in shaped:
        if other.shape != first.shape:
            cure = ". For a matrix product write @" if what == "*" and len(first.shape + other.shape) > 2 else ""
            raise ShapeFault(f"{what} cannot combine {first} and {other}{cure}")
    columns = [value.parts if value.shape else value.parts * len(first.parts) for value in values]
    return Value(tuple(function(*operands) for operands in zip(*columns, strict=True)), first.shape, kind)

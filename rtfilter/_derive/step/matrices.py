"""Vectors and matrices as lists of nodes. Sums run in order, so that each term can be one fused multiply-add."""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

from ..graph import Graph, Node, Operand

Vector: TypeAlias = list[Node]
Matrix: TypeAlias = list[Vector]


def is_zero(*rows: Iterable[Node]) -> bool:
    return all(entry.number == 0 for row in rows for entry in row)


def magnitude(value: Node) -> Node:
    return value.graph.apply("fabs", value.operands[0] if value.operation == "negate" else value)


def dot(a: Sequence[Node], b: Sequence[Node], start: Operand = 0.0) -> Node:
    total = a[0].graph.lift(start)
    for x, y in zip(a, b, strict=True):
        if x.number != 0 and y.number != 0:
            total = total + x * y
    return total


def cross(a: Vector, b: Vector) -> Vector:
    return [a[i - 2] * b[i - 1] - a[i - 1] * b[i - 2] for i in range(3)]


def cross_matrix(a: Vector) -> Matrix:
    zero = a[0].graph.zero
    return [[zero, -a[2], a[1]], [a[2], zero, -a[0]], [-a[1], a[0], zero]]


def diagonal_matrix(entries: Vector) -> Matrix:
    zero = entries[0].graph.zero
    return [[entry if i == j else zero for j in range(len(entries))] for i, entry in enumerate(entries)]


def identity(graph: Graph, n: int) -> Matrix:
    return diagonal_matrix([graph.one] * n)


def diagonal(matrix: Matrix) -> Vector:
    return [row[i] for i, row in enumerate(matrix)]


def transposed(matrix: Matrix) -> Matrix:
    return [list(column) for column in zip(*matrix, strict=True)]


def entrywise(function: Callable[..., Node], *matrices: Matrix) -> Matrix:
    """The function must take zeros to zero."""
    return [
        [entries[0] if is_zero(entries) else function(*entries) for entries in zip(*rows, strict=True)]
        for rows in zip(*matrices, strict=True)
    ]


def scaled(factor: Operand, matrix: Matrix) -> Matrix:
    return entrywise(lambda entry: entry * factor, matrix)


def symmetric(n: int, entry: Callable[[int, int], Node]) -> Matrix:
    """From the entries on and above the diagonal."""
    upper = {(i, j): entry(i, j) for i in range(n) for j in range(i, n)}
    return [[upper[min(i, j), max(i, j)] for j in range(n)] for i in range(n)]


def times(matrix: Matrix, vector: Vector) -> Vector:
    return [dot(row, vector) for row in matrix]


def product(a: Matrix, b: Matrix, start: Matrix | None = None) -> Matrix:
    result = [list(row) for row in start] if start else [[a[0][0].graph.zero] * len(b[0]) for _ in a]
    filled = [[(j, entry) for j, entry in enumerate(row) if entry.number != 0] for row in b]
    for row, weights in zip(result, a, strict=True):
        for weight, entries in zip(weights, filled, strict=True):
            for j, entry in entries if weight.number != 0 else ():
                row[j] = row[j] + weight * entry
    return result


def placed(matrix: Matrix, at: int, block: Matrix) -> Matrix:
    """A copy with this square block on its diagonal."""
    result = [list(row) for row in matrix]
    for i, row in enumerate(block, at):
        result[i][at : at + len(row)] = row
    return result

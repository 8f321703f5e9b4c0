"""The sparse half of a covariance's prediction, as straight-line code. c/factor.h has the general one."""

from .._derive.graph import Graph, Node
from .._derive.step import matrices as mx
from .._derive.step.covariance import eliminate
from .._derive.step.limits import Limits
from .._derive.step.matrices import Matrix
from .functions import Body, Function

MOST_STATES = 32
"""The code grows with the cube of their number."""


def sparse_propagate(graph: Graph, transition: Matrix, noise: Matrix) -> tuple[Function, list[int]]:
    """Only the matrices' zeros and ones count. Also returns the row at which each column of phi L starts."""
    n = len(transition)
    leaves: dict[Node, str] = {}

    def read(place: str, known: Node | None = None) -> Node:
        if known is not None and known.number is not None:
            return known
        leaf = graph.argument(len(leaves))
        leaves[leaf] = place
        return leaf

    def packed(i: int, j: int) -> int:
        return i + j * (2 * n - 1 - j) // 2

    phi = [[read(f"m->phi[{i}][{j}]", transition[i][j]) for j in range(n)] for i in range(n)]
    unit = [[read(f"l[{packed(i, j)}]") if i > j else graph.lift(i == j) for j in range(n)] for i in range(n)]
    smallest = read("SMALLEST")
    q = mx.symmetric(n, lambda j, i: read(f"m->q[{packed(i, j)}]", noise[i][j]))
    upper, ratios = eliminate([[x + smallest if i == j else x for j, x in enumerate(row)] for i, row in enumerate(q)])
    stores, limits = {}, Limits(graph)
    for j in range(n):
        stores[f"next[{packed(j, j)}]"] = graph.zero if mx.is_zero(q[j]) else upper[j][j]
        stores |= {f"next[{packed(i, j)}]": ratios[j][i] for i in range(j + 1, n)}
        limits.below(0, upper[j][j])
    columns = mx.transposed(mx.product(phi, unit))
    starts = [next((i for i, x in enumerate(column) if x.number != 0), n - 1) for column in columns]
    stores |= {f"columns[{j}][{i}]": columns[j][i] for j in range(n) for i in range(starts[j], n)}
    function = Function(
        "The factor of q, and the columns of phi L. False if a pivot of q is not positive.",
        "int sparse_propagate(const motion *restrict m, const real *restrict l, real *restrict next, "
        "real (*restrict columns)[N])",
        {None: Body(stores, limits.conditions)},
        leaves,
    )
    return function, starts

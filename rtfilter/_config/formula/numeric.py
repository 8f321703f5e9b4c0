"""The values of trees with NumPy, for set-up work and as the reference for the back ends."""

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from ..trees import Lookup, Tree, walk

_SERIES_BELOW = 16.0


def _stumpff(s: Any, order: Any) -> Any:
    k, root = int(order), np.sqrt(s)
    closed = np.sinc(root / np.pi) if k % 2 else np.cos(root)
    if k < 2:
        return closed
    for lower in range(k % 2, k, 2):
        closed = (1 / math.factorial(lower) - closed) / s
    series = np.polyval([1 / math.factorial(k + 2 * i) for i in reversed(range(20))], -s)
    return np.where(s < _SERIES_BELOW, series, closed)


def _atan_root(s: Any, order: Any) -> Any:
    """atan(sqrt s)/sqrt s is the integral of 1/(1 + s u^2) over 0 <= u <= 1, which gives its derivatives."""
    k = int(order)
    if k == 0:
        return np.where(s == 0, 1.0, np.arctan(np.sqrt(s)) / np.sqrt(s))
    nodes, weights = np.polynomial.legendre.leggauss(32)
    squares = ((nodes + 1) / 2) ** 2
    integrand = squares**k / (1 + np.multiply.outer(s, squares)) ** (k + 1)
    return (-1) ** k * math.factorial(k) * (integrand @ weights) / 2


def _look_up(table: Lookup, *arguments: Any) -> Any:
    cells, shares = [], []
    for axis, x in zip(map(np.array, table.axes), arguments, strict=True):
        cell = np.clip(np.searchsorted(axis, x, side="right") - 1, 0, len(axis) - 2)
        cells.append(cell)
        shares.append((x - axis[cell]) / (axis[cell + 1] - axis[cell]))
    grid = np.reshape(table.values, [len(axis) for axis in table.axes])

    def between(*corner: Any) -> Any:
        if len(corner) == len(cells):
            return grid[corner]
        low, high = (between(*corner, cells[len(corner)] + side) for side in (0, 1))
        return low + shares[len(corner)] * (high - low)

    return between()


def _chained(function: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    return lambda *operands: functools.reduce(function, operands)


UNARY: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "sqrt", "abs")},
    **{name: getattr(np, name) for name in ("sign", "floor", "ceil", "log10", "log2", "log1p", "expm1")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    "sinc": lambda x: np.sinc(x / np.pi),
    "erf": np.vectorize(math.erf, otypes=[float]),
}
OPERATIONS: dict[str, Callable[..., Any]] = {
    **UNARY,
    "sum": _chained(np.add),
    "product": _chained(np.multiply),
    "hypot": _chained(np.hypot),
    "min": _chained(np.minimum),
    "max": _chained(np.maximum),
    "atan2": np.arctan2,
    "power": np.power,
    "negative": np.negative,
    "reciprocal": np.reciprocal,
    "mod": np.mod,
    "clip": lambda x, low, high: np.minimum(np.maximum(x, low), high),
    "where": lambda condition, a, b: np.where(condition != 0, a, b),
    "less": lambda a, b: np.less(a, b) * 1.0,
    "less_equal": lambda a, b: np.less_equal(a, b) * 1.0,
    "and": lambda a, b: np.logical_and(a, b) * 1.0,
    "or": lambda a, b: np.logical_or(a, b) * 1.0,
    "stumpff": _stumpff,
    "atan_root": _atan_root,
    "table": _look_up,
}


def evaluate_all(
    trees: Iterable[Tree], states: Sequence[Any] = (), env: Sequence[Any] = (), known: dict[int, Any] | None = None
) -> list[Any]:
    """Works out once what the trees share. `known` carries the values of subtrees, by id, from call to call."""
    roots, found = list(trees), {} if known is None else known
    with np.errstate(all="ignore"):
        for tree in walk(roots, found.__contains__):
            operation = tree[0]
            if operation == "number":
                value: Any = np.float64(tree[1])
            elif operation == "data":
                value = tree[1]
            elif operation in ("state", "env"):
                value = np.asarray((states if operation == "state" else env)[tree[1]], dtype=float)[()]
            else:
                value = OPERATIONS[operation](*(found[id(operand)] for operand in tree[1:]))[()]
            found[id(tree)] = value
    return [found[id(root)] for root in roots]

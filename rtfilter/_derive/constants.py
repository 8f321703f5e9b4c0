"""Operations on plain numbers. One that raises an error is left to the back end."""

import math
import operator
from collections.abc import Callable


def _sinc_at_zero(x: float, order: float) -> float:
    if x:
        raise ValueError
    return (1, 0, -1, 0)[int(order) % 4] / (order + 1)


def _stumpff_at_zero(s: float, order: float) -> float:
    if s:
        raise ValueError
    return 1 / math.factorial(int(order))


ON_NUMBERS: dict[str, Callable[..., float]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negate": operator.neg,
    "power": math.pow,
    "less": operator.lt,
    "less_equal": operator.le,
    "mod": operator.mod,
    "sinc": _sinc_at_zero,
    "stumpff": _stumpff_at_zero,
    "sign": lambda a: (a > 0) - (a < 0),
    "reciprocal_or_zero": lambda a: 1 / a if a else 0,
    "min": lambda a, b: a if a < b or a != a else b,
    "max": lambda a, b: a if a > b or a != a else b,
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh")},
    **{name: getattr(math, name) for name in ("tanh", "exp", "log", "sqrt", "fabs", "floor", "ceil", "log10", "log2")},
    **{name: getattr(math, name) for name in ("log1p", "expm1", "asinh", "acosh", "atanh", "erf")},
}

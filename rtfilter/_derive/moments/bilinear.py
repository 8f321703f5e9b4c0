"""The Taylor coefficients that the bilinear filter reads, in the order of `up_to_degree`."""

from collections.abc import Iterable

from ..._config import limits
from ..._errors import ConfigError
from ..code import Code, Derivation
from ..functions import Expr
from ..symbolic import Symbolic
from ..tracing import TooLongError, Trace
from .monomials import up_to_degree
from .series import Expander


def derive(model: Symbolic, truncation: int) -> Derivation:
    basis = up_to_degree(len(model.states), truncation)

    def coefficients(formulas: Iterable[Expr]) -> Code:
        trace = Trace(model, 0, limits.PROGRAM_OPERATIONS // 4)
        expansions = map(Expander(model.states, trace.lift, truncation).truncated, formulas)
        return trace.finish(expansion.get(a, 0) for expansion in expansions for a in basis)

    try:
        codes = {
            "dynamics": coefficients([*model.motion, *(g for column in zip(*model.noise, strict=True) for g in column)])
        }
        codes |= {f"sensor_{i}": coefficients(measures) for i, measures in enumerate(model.measures)}
    except TooLongError:
        raise ConfigError("filter.truncation: the formulas are too long to expand to this degree. Lower it") from None
    return Derivation(codes)

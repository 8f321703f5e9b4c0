"""The Taylor coefficients that the bilinear filter reads, in the order of `up_to_degree`."""

from collections.abc import Iterable

from ..._config import limits
from ..._errors import ConfigError
from ..code import Code, Derivation, TooLongError
from ..formulas import Formulas
from ..graph import Node
from ..singularities import FOR_MOMENTS
from ..taylor import Expander
from ..trace import Trace
from .monomials import up_to_degree

SERIES = FOR_MOMENTS


def derive(model: Formulas, truncation: int) -> Derivation:
    basis = up_to_degree(len(model.states), truncation)

    def coefficients(formulas: Iterable[Node]) -> Code:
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

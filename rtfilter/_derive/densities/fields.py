"""The vector fields along which the grid filter moves a density. Each program ends with the field's divergence."""

import sympy

from ..code import Code, Derivation
from ..functions import Expr
from ..symbolic import Symbolic, flat, mentions


def derive(model: Symbolic) -> Derivation:
    """The drift in Stratonovich's form and, if the noise depends on the state, each column of g."""
    varying = mentions(flat(model.noise), model.states)
    columns = [list(column) for column in zip(*model.noise, strict=True)] if varying else []
    drift = sympy.Matrix(model.motion)
    for column in columns:
        drift -= sympy.Matrix(model.jacobian(column)) * sympy.Matrix(column) / 2
    return Derivation({f"field_{i}": _code(model, field) for i, field in enumerate([list(drift), *columns])})


def _code(model: Symbolic, field: list[Expr]) -> Code:
    divergence = sympy.Add(*(part.diff(x) for part, x in zip(field, model.states, strict=True)))
    return model.code([*field, divergence], blocks=True)

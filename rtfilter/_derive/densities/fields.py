"""The vector fields along which the grid filter moves a density. Each program ends with the field's divergence."""

from ..calculus import derivative, directional
from ..code import Code, Derivation
from ..formulas import Formulas, flat
from ..graph import Node, depends


def derive(model: Formulas) -> Derivation:
    """The drift in Stratonovich's form and, if the noise depends on the state, each column of g."""
    varying = depends(flat(model.noise), model.states)
    columns = [list(column) for column in zip(*model.noise, strict=True)] if varying else []
    drift = model.motion
    for column in columns:
        bending = directional(column, dict(zip(model.states, column, strict=True)))
        drift = [f - 0.5 * bend for f, bend in zip(drift, bending, strict=True)]
    return Derivation({f"field_{i}": _code(model, field) for i, field in enumerate([drift, *columns])})


def _code(model: Formulas, field: list[Node]) -> Code:
    divergence = model.graph.sum(map(derivative, field, model.states))
    return model.code([*field, divergence], blocks=True)

"""How formulas depend on the states, read from their trees."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from ..._config import Config, formula


class Shape(NamedTuple):
    degree: float
    """As a polynomial in the states; infinite if it is none."""
    states: frozenset[int]
    curved: frozenset[int]
    """The states inside its nonlinear terms."""


def shapes_of(trees: Iterable[formula.Tree]) -> list[Shape]:
    return formula.transform(trees, _shape)


def curved_states(config: Config) -> list[int]:
    """Those along which a mixture is likeliest to pay, the likeliest first."""
    measures = [tree for sensor in config.sensors for tree in sensor.measures]
    ranked = [state for shape in shapes_of([*measures, *config.model.motion]) for state in sorted(shape.curved)]
    ranked += [state for row in config.model.noise for shape in shapes_of(row) for state in sorted(shape.states)]
    return list(dict.fromkeys(ranked))


def _shape(tree: formula.Tree, operands: list[Shape]) -> Shape:
    operation, degrees = tree[0], [operand.degree for operand in operands]
    if operation == "state":
        return Shape(1, frozenset([tree[1]]), frozenset())
    states = frozenset[int]().union(*(operand.states for operand in operands))
    if not states:
        return Shape(0, states, states)
    if operation in ("sum", "negative") or (operation == "product" and sum(map(bool, degrees)) == 1):
        return Shape(max(degrees), states, frozenset[int]().union(*(operand.curved for operand in operands)))
    if operation == "power" and tree[2][0] == "number" and tree[2][1] > 0 and tree[2][1] % 1 == 0:
        return Shape(degrees[0] * tree[2][1], states, states)
    return Shape(sum(degrees) if operation == "product" else math.inf, states, states)

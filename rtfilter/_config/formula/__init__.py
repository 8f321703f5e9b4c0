"""Turns a user's formula into scalar trees. The text is parsed, never run.

Vectors, rotations, tables' names and named formulas end here. trees.py describes what comes out.
"""

from collections.abc import Mapping

from ..trees import ONE, TIME, ZERO, Tree, expanded_size, leaves, transform, walk
from .algebra import Value, scalar
from .numeric import evaluate_all
from .scope import Definition, Scope, Vocabulary
from .syntax import canonical

__all__ = [
    "ONE",
    "TIME",
    "ZERO",
    "Definition",
    "Scope",
    "Tree",
    "Value",
    "Vocabulary",
    "canonical",
    "evaluate_all",
    "expanded_size",
    "leaves",
    "parse",
    "transform",
    "walk",
]


def parse(formula: object, names: Mapping[str, Tree], place: str) -> Tree:
    """A scalar formula that stands alone."""
    return Scope(Vocabulary(), {canonical(name): scalar(tree) for name, tree in names.items()}).tree(formula, place)

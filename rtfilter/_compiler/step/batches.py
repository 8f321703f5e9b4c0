"""Gathers a code's sines, cosines and hyperbolic tangents into batches, which go through one vector register."""

from collections import defaultdict
from typing import NamedTuple

from ..._derive.code import SOURCES, Code

NARROW, WIDE = 2, 8
"""Lanes. Only the narrow registers are always awake, so code that has no wide vectors yet does not get them here."""
FUNCTIONS = {"sin": ("circular", ".sine"), "cos": ("circular", ".cosine"), "tanh": ("tanh", "")}
"""The function of quick_lanes.h that serves each operation, and its part of the result."""


class Batch(NamedTuple):
    function: str
    operands: list[int]
    """One for each lane, with the last repeated to fill them."""
    values: list[int]


def in_batches(code: Code, may_be_wide: bool) -> list[int | Batch]:
    """An order of the steps, in which each batch comes just before its values."""
    depths: list[int] = []
    groups: dict[tuple[int, str], dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for value, (name, a, b) in enumerate(code.steps):
        depths.append(0 if name in SOURCES else max(depths[a], depths[b]) + (name in FUNCTIONS))
        if name in FUNCTIONS:
            groups[depths[value], FUNCTIONS[name][0]][a].append(value)
    order: list[int | Batch] = []
    placed: set[int] = set()
    for (_, function), users in sorted(groups.items()):
        waiting = list(users)
        while waiting:
            lanes = WIDE if may_be_wide and len(waiting) > NARROW else NARROW
            operands, waiting = waiting[:lanes], waiting[lanes:]
            values = [value for operand in operands for value in users[operand]]
            order += _still_needed(code, operands, placed)
            order += [Batch(function, operands + operands[-1:] * (lanes - len(operands)), values), *values]
            placed.update(values)
    return order + [value for value in range(len(code.steps)) if value not in placed]


def _still_needed(code: Code, values: list[int], placed: set[int]) -> list[int]:
    """The values and what they are made of, less those placed already. It marks them as placed."""
    found, pending = [], list(values)
    while pending:
        if (value := pending.pop()) not in placed:
            placed.add(value)
            found.append(value)
            name, *operands = code.steps[value]
            pending += [] if name in SOURCES else operands
    return sorted(found)

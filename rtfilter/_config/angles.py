"""Angles of any period. Kernels know only radians, so each angle has a scale: the user's units per radian."""

import math
from typing import NamedTuple

import numpy as np

from .._errors import ConfigError
from .._types import Array
from .formula import Scope, Tree
from .formula.algebra import apply, multiply, number
from .layout import Entry, Layout

_NO_DIRECTION = 1e-6


class Angles(NamedTuple):
    """Each has an entry per coordinate."""

    is_angle: tuple[bool, ...]
    scales: tuple[float, ...]
    lows: tuple[float, ...]


def read_angles(raw: object, layout: Layout, constants: Scope, place: str) -> Angles:
    if isinstance(raw, list) and all(isinstance(name, str) for name in raw):
        raw = dict.fromkeys(raw, math.tau)
    if not isinstance(raw, dict):
        raise ConfigError(f"{place}: expected a list of names, or a table such as {{ heading = 360 }}, got {raw!r:.60}")
    given = {name: _read_range(entry, constants) for name, entry in layout.choose(raw, place).items()}
    ranges = [given.get(name, (-math.pi, math.tau)) for name in layout.coordinates]
    return Angles(
        tuple(name in given for name in layout.coordinates),
        tuple(period / math.tau for _, period in ranges),
        tuple(low for low, _ in ranges),
    )


def _read_range(entry: Entry, constants: Scope) -> tuple[float, float]:
    """Its start and its period."""
    if isinstance(entry.raw, list) and len(entry.raw) == 2:
        low, high = (constants.number(end, entry.place) for end in entry.raw)
    else:
        high = constants.number(entry.raw, entry.place) / 2
        low = -high
    if not 1e-100 < high - low < 1e100:
        raise ConfigError(f"{entry.place}: expected a period such as 360, or a range such as [0, 360]")
    return low, high - low


def in_radians(tree: Tree, scale: float) -> Tree:
    return multiply(tree, apply("reciprocal", number(scale)))


def wrapped(values: Array, low: float, period: float) -> Array:
    """Those inside the range stay exactly as they are."""
    moved = low + np.mod(values - low, period)
    return np.where((low <= values) & (values < low + period), values, np.where(moved >= low + period, low, moved))


def mean_direction(angles: Array, weights: Array) -> float | None:
    """None if they balance round the circle."""
    resultant = weights @ np.exp(1j * angles)
    return float(np.angle(resultant)) if abs(resultant) > _NO_DIRECTION * weights.sum() else None


def gathered(angles: Array, weights: Array) -> Array:
    """Moved by whole turns to within half a turn of their mean direction. The heaviest stays where it is."""
    heaviest, centre = weights.argmax(), mean_direction(angles, weights)
    offsets = (angles - (angles[heaviest] if centre is None else centre)) / math.tau
    turns = np.round(offsets * (1 - 1e-9))
    moved: Array = angles - math.tau * (turns - turns[heaviest])
    return moved

"""Finds groups of states that never become correlated, such as the axes of a tracker."""

from collections.abc import Iterable, Iterator

import numpy as np

from .matrices import Vector
from .model import Model


def independent_groups(model: Model, links: Iterable[Iterable[int]], mixed_sensors: Iterable[int]) -> list[int]:
    """A label for each state, under Kalman's steps. `links` are further sets of states that belong together."""
    labels = np.arange(model.n)
    for states in (*links, *_links_of(model, set(mixed_sensors))):
        joined = np.isin(labels, labels[list(states)])
        labels[joined] = joined.argmax()
    return labels.tolist()


def _links_of(model: Model, mixed_sensors: set[int]) -> Iterator[list[int]]:
    moved = list(range(model.n))
    for at in reversed(model.rotations):
        yield [at, at + 1, at + 2]
        if model.formulas.discrete:
            moved.insert(at, at)
    for i, row in (*zip(moved, model.motion.jacobian, strict=True), *enumerate(model.noise)):
        yield [i, *_support(row)]
    for sensor in range(len(model.formulas.measures)):
        supports = [_support(row) for row in model.measures(sensor).jacobian]
        yield from [[i for support in supports for i in support]] if sensor in mixed_sensors else supports


def _support(row: Vector) -> list[int]:
    return [j for j, entry in enumerate(row) if entry.number != 0]

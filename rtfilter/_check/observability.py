"""Finds the states that the readings say nothing about.

The sensors' gradients, carried through the Jacobian of the motion, span all that can be observed. They are taken at
many points, so that a slope that vanishes at one, like the cubic sensor's at 0, raises no false alarm. The price is
that a hidden direction which turns with the state, like the bearing to a lone range beacon, is not found.
"""

from collections.abc import Iterator

import numpy as np

from .._config import Config, formula
from .._native.core import System
from .._types import Array

_SCALES = (0, 1, 1, 1, 1, 1e-3, 0.1, 10, 1e3, 1e6)
_CANCELLED = 1e-11


def hidden_states(config: Config, system: System) -> tuple[list[str], list[str]]:
    """The states that reach no reading, and those that reach them only in a fixed combination with others."""
    slopes, pending = _linearisations(config, system)
    span = _Span(system.n)
    with np.errstate(all="ignore"):
        while pending and len(span.pivots) < system.n:
            row = span.add(pending.pop())
            if row is not None:
                pending += [_cleaned(row @ slope, abs(row) @ abs(slope)) for slope in slopes]
                pending += [np.eye(system.n)[i] for i in _states_in_noise(config, row)]
    reached = np.count_nonzero(span.rows, axis=0)
    alone = {pivot for pivot, row in zip(span.pivots, span.rows, strict=True) if np.count_nonzero(row) == 1}
    states = config.model.states
    return (
        [name for i, name in enumerate(states) if not reached[i]],
        [name for i, name in enumerate(states) if reached[i] and i not in alone],
    )


def _linearisations(config: Config, system: System) -> tuple[list[Array], list[Array]]:
    """The motion's Jacobians and the sensors' gradients, near the prior and far from it."""
    n, generator = system.n, np.random.default_rng(0)
    deviations = np.sqrt(np.diag(config.prior.cov))
    slopes, gradients = [], []
    for scale in _SCALES:
        offset = scale * np.where(deviations > 0, deviations, 1) * generator.standard_normal(n)
        t, inputs = scale * generator.random(), scale * generator.standard_normal(system.input_count)
        for sign in (1, -1):
            at = (config.prior.mean + sign * offset, t, sign * inputs)
            slopes.append(system.evaluate(system.programs["linearised"], *at)[n : n + n * n].reshape(n, n))
            for index, sensor in enumerate(config.sensors):
                values = system.evaluate(system.programs[f"measure_linearised_{index}"], *at)
                gradients += list(values[len(sensor.components) :].reshape(-1, n))
    return [np.where(np.isfinite(slope), slope, 0) for slope in slopes], gradients[::-1]


def _states_in_noise(config: Config, row: Array) -> Iterator[int]:
    """A state that sets how much an observed one shakes can be observed through that."""
    for index in np.flatnonzero(row):
        for entry in config.model.noise[index]:
            yield from (leaf[1] for leaf in formula.leaves(entry) if leaf[0] == "state")


def _cleaned(sums: Array, magnitudes: Array) -> Array:
    """Zero where a sum's terms have cancelled. Unlike a threshold on singular values, this does not depend on units."""
    return np.where(abs(sums) <= _CANCELLED * magnitudes, 0, sums)


class _Span:
    """A row space in reduced echelon form."""

    def __init__(self, n: int) -> None:
        self.rows: Array = np.empty((0, n))
        self.pivots: list[int] = []

    def add(self, row: Array) -> Array | None:
        """The part of the row that is new, if any."""
        weights = row[self.pivots]
        new = _cleaned(row - weights @ self.rows, abs(row) + abs(weights) @ abs(self.rows))
        if not new.any() or not np.isfinite(new).all():
            return None
        pivot = int(np.argmax(abs(new)))
        new /= new[pivot]
        removed = np.outer(self.rows[:, pivot], new)
        self.rows = np.vstack([_cleaned(self.rows - removed, abs(self.rows) + abs(removed)), new])
        self.pivots.append(pivot)
        return new

"""Finds the states that the readings say nothing about.

The sensors' gradients, carried through the Jacobian of the motion, span all that can be observed. They are taken at
many points, so that a derivative that is 0 at one, like the cubic sensor's at 0, raises no false alarm. The price is
that a hidden direction which turns with the state, like the bearing to a lone range beacon, is not found.
"""

from collections.abc import Iterator

import numpy as np

from .._config import Config, formula
from .._native.core import System
from .._native.dynamics import evaluate_rows
from .._types import Array
from .environments import environments

_SCALES = (0, 1, 1, 1, 1, 1e-3, 0.1, 10, 1e3, 1e6)
_CANCELLED = 1e-11


def hidden_states(config: Config, system: System) -> tuple[list[str], list[str]]:
    """The states that reach no reading, and those that reach them only in a fixed combination with others."""
    jacobians, pending = _linearisations(config, system)
    span = _Span(system.n)
    with np.errstate(all="ignore"):
        while pending and len(span.pivots) < system.n:
            row = span.add(pending.pop())
            if row is not None:
                pending += [_cleaned(row @ F, abs(row) @ abs(F)) for F in jacobians]
                pending += [np.eye(system.n)[i] for i in _states_in_noise(config, row)]
    reached = np.count_nonzero(span.rows, axis=0)
    alone = {pivot for pivot, row in zip(span.pivots, span.rows, strict=True) if np.count_nonzero(row) == 1}
    states = config.model.states
    return (
        [name for i, name in enumerate(states) if not reached[i]],
        [name for i, name in enumerate(states) if reached[i] and i not in alone],
    )


def observability_warnings(config: Config, system: System) -> Iterator[str]:
    unseen, mixed = hidden_states(config, system)
    if unseen:
        yield (
            f"Warning: no sensor can observe {', '.join(unseen)}: no reading depends on "
            f"{'it' if len(unseen) == 1 else 'them'}, directly or through the dynamics. Add a sensor, or check the "
            "formulas."
        )
    if mixed:
        yield (
            f"Warning: no sensor can observe {', '.join(mixed)} separately: the readings depend only on a combination "
            "of them. Add a sensor, or make one of them a parameter."
        )


def _linearisations(config: Config, system: System) -> tuple[list[Array], list[Array]]:
    """The motion's Jacobians and the sensors' gradients, near the prior and far from it."""
    n, generator = system.n, np.random.default_rng(0)
    scales, deviations = np.outer(_SCALES, [1, -1]).ravel(), np.sqrt(np.diag(config.prior.cov))
    directions = np.repeat(generator.standard_normal((len(_SCALES), n)), 2, axis=0)
    offsets = scales[:, None] * np.where(deviations > 0, deviations, 1) * directions
    for first in config.model.rotations:
        # A rotation's tangent space is singular at a whole turn.
        offsets[:, first : first + 3] = offsets[:, first : first + 3].clip(-1, 1)
    envs = environments(config, abs(scales) * generator.random(len(scales)), scales, generator)

    def evaluate(program: str) -> Array:
        return evaluate_rows(system, system.programs[program], config.prior.mean + offsets, envs)

    jacobians = evaluate("linearised")[:, n : n + n * n].reshape(-1, n, n)
    rows = [evaluate(f"measure_linearised_{i}")[:, len(s.measures) :] for i, s in enumerate(config.sensors)]
    in_stds = formula.leaves(*(tree for sensor in config.sensors for tree in sensor.std_formulas or ()))
    gradients = [*np.hstack(rows).reshape(-1, n), *(np.eye(n)[leaf[1]] for leaf in in_stds if leaf[0] == "state")]
    return list(np.where(np.isfinite(jacobians), jacobians, 0)), gradients[::-1]


def _states_in_noise(config: Config, row: Array) -> Iterator[int]:
    """A state that sets how much an observed one shakes can be observed through that."""
    for index in np.flatnonzero(row):
        yield from (leaf[1] for leaf in formula.leaves(*config.model.typed_noise[index]) if leaf[0] == "state")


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

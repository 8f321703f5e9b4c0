"""Errors against a log's truth: of a number, of a vector as a distance and of a rotation as an angle."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from .._api.filter import Result
from .._config import Config, Model
from .._status import Status
from .._types import Array
from .chunk import Chunk
from .layout import mean_columns


@dataclass(frozen=True)
class Quantity:
    """A state as the user named it."""

    name: str
    kind: Literal["number", "vector", "rotation"]
    first: int
    size: int

    @property
    def coordinates(self) -> slice:
        return slice(self.first, self.first + self.size)


def quantities(model: Model) -> list[Quantity]:
    groups = {names[-1]: name for name, names in model.groups.items()}
    found: list[Quantity] = []
    last = len(model.states) - 1
    while last >= 0:
        name = groups.get(model.states[last], model.states[last])
        is_rotation = last - 2 in model.rotations
        size = 3 if is_rotation else len(model.groups.get(name, [name]))
        last -= size
        found.append(Quantity(name, "rotation" if is_rotation else "vector" if size > 1 else "number", last + 1, size))
    return found[::-1]


def errors_against(model: Model, mean: Array, truth: Array) -> Array:
    """The estimate minus the truth, in the covariance's coordinates and the user's units; NaN without truth."""
    errors, columns = mean - truth, mean_columns(model)
    if model.rotations:
        errors = errors[:, columns]
    with np.errstate(all="ignore"):
        for state in np.flatnonzero(model.is_angle):
            half = np.pi * model.scales[state]
            errors[:, state] = (errors[:, state] + half) % (2 * half) - half
        for first in model.rotations:
            own = slice(columns[first] - 1, columns[first] + 3)
            errors[:, first : first + 3] = _rotation_between(truth[:, own], mean[:, own])
    return errors


def _rotation_between(start: Array, end: Array) -> Array:
    """log(start^-1 end) for rows of quaternions of any length and sign. It is NaN for one of length 0."""
    w = np.einsum("ij,ij->i", start, end)
    v = start[:, :1] * end[:, 1:] - end[:, :1] * start[:, 1:] - np.cross(start[:, 1:], end[:, 1:])
    sine = np.sqrt(np.einsum("ij,ij->i", v, v))
    stretch = np.where(sine > 0, 2 * np.arctan2(sine, np.abs(w)) / sine, 2 / np.abs(w))
    rotation_vector: Array = v * np.copysign(stretch, w)[:, None]
    return rotation_vector


def rows_before_start(config: Config, z: Array) -> int:
    """How many rows pass before the reading from which the prior takes its mean; all, if it is not among them."""
    if config.prior.start is None:
        return 0
    has_all = ~np.isnan(z[:, config.prior.start.columns]).any(axis=1)
    return int(np.argmax(has_all)) if has_all.any() else len(z)


class ErrorSums:
    """Running sums, for each coordinate, over the rows that have its truth."""

    def __init__(self, model: Model) -> None:
        n = len(model.states)
        self.quantities = quantities(model)
        self.rows = 0
        self.counts = np.zeros(n, np.int64)
        self._squared_errors, self._variances = np.zeros(n), np.zeros(n)

    def add_run(self, config: Config, log: Chunk, result: Result, start: float, has_started: bool = False) -> bool:
        """Adds the rows from the time `start` on, and says whether the filter has had its first reading."""
        waiting = 0 if has_started else rows_before_start(config, log.z)
        rows = rows_to_score(log, result, start, waiting)
        errors = errors_against(config.model, result.mean[rows], log.truth[rows])
        self.add(errors, np.diagonal(result.cov, axis1=1, axis2=2)[rows])
        return waiting < len(log.t)

    def add(self, errors: Array, variances: Array) -> None:
        known = ~np.isnan(errors)
        with np.errstate(over="ignore", invalid="ignore"):
            errors = np.where(known, errors, 0)
            self._squared_errors += np.einsum("ij,ij->j", errors, errors)
            self._variances += np.einsum("ij->j", np.where(known, variances, 0))
        self.counts += np.einsum("ij->j", known, dtype=np.int64)
        self.rows += int(np.count_nonzero(np.einsum("ij->i", known)))

    @property
    def scored(self) -> list[Quantity]:
        return [each for each in self.quantities if self.counts[each.coordinates].any()]

    def rmse(self, coordinates: slice) -> float:
        """Over several coordinates, the distance in those that have truth."""
        return self._root_mean(self._squared_errors, coordinates)

    def expected_rmse(self, coordinates: slice) -> float:
        """What the filter's own variances foretell for the same rows."""
        return self._root_mean(self._variances, coordinates)

    def _root_mean(self, sums: Array, coordinates: slice) -> float:
        return float(np.sqrt(max((sums / np.maximum(self.counts, 1))[coordinates].sum(), 0)))


def rows_to_score(log: Chunk, result: Result, start: float, waiting: int) -> NDArray[np.intp]:
    """Those that have an estimate and some truth, from the time `start` on."""
    wanted = (log.t >= start) & (result.status & Status.DROPPED.value == 0) & ~np.isnan(log.truth).all(axis=1)
    wanted[:waiting] = False
    return np.flatnonzero(wanted)


def in_words(quantity: Quantity, error: float) -> str:
    return f"{np.degrees(error):.4g} degrees" if quantity.kind == "rotation" else f"{error:.4g}"

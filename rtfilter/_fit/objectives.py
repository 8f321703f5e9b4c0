"""What a fit minimises, as a function of the unknowns: minus the log-likelihood, or the error against truth."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from .._api.filter import Filter, Result
from .._config import Config
from .._errors import ConfigError
from .._filters.chi_squared import gate_limits
from .._logs import Chunk
from .._logs.layout import sensor_columns
from .._logs.truth import ErrorSums, errors_against, rows_before_start, rows_to_score
from .._types import Array, Table
from .cells import Unknown
from .unknowns import substitute

_LOST_READING = 1e3
"""A reading that the filter fails to fuse drops out of its likelihood, which must never look like a gain."""
_WIDEST_TRIM = 0.9999
"""Leaving out more good readings than this gate does would bias the variances."""
_LARGEST_RESIDUAL = 5
_PER_CENT = 100


@dataclass(frozen=True)
class Objective(ABC):
    config: Config
    unknowns: Sequence[Unknown]
    log: Chunk
    lead_in: Chunk | None
    """Rows that are filtered first, and not scored."""
    on_trial: Callable[[], None]

    no_difference: ClassVar[float]
    """A rise in the cost that is no reason to leave the user's value."""

    @property
    def readings(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.log.z)))

    @property
    def work(self) -> int:
        """Of one trial, roughly. A clock would make the search's result depend on the machine."""
        rows = len(self.log.t) + (0 if self.lead_in is None else len(self.lead_in.t))
        return rows * (len(self.config.model.states) ** 2 + 20) * max(1, len(self.config.modes))

    def values(self, x: Array) -> list[float]:
        return [unknown.value(float(along)) for unknown, along in zip(self.unknowns, x, strict=True)]

    def run(self, numbers: Sequence[float]) -> Result:
        return self._run(self._tables(numbers))

    def lost(self, result: Result) -> int:
        missed = np.isnan(innovations_of(result)) & ~np.isnan(self.log.z)
        for sensor, columns in zip(self.config.sensors, sensor_columns(self.config), strict=True):
            missed[:, columns][:, sensor.rotations] = False
        if self.config.prior.start and not self._has_started:
            missed[: self._waiting + 1] = False
        return int(np.count_nonzero(missed))

    def errors(self, result: Result) -> ErrorSums:
        sums = ErrorSums(self.config.model)
        sums.add_run(self.config, self.log, result, -math.inf, self._has_started)
        return sums

    def cost_of(self, numbers: Sequence[float]) -> float:
        return self._try(numbers)[0]

    def __call__(self, x: Array) -> float:
        return self.cost_of(self.values(x))

    def with_residuals(self, x: Array) -> tuple[float, Array | None]:
        """The cost, and terms whose changes show which unknowns can stand in for each other."""
        cost, result = self._try(self.values(x))
        return cost, None if result is None else np.nan_to_num(self._residuals(result).ravel(), posinf=0, neginf=0)

    def sketch(self, readings: int, rows: int | None = None) -> Self:
        """A cheaper one, where there is any."""
        return self

    @abstractmethod
    def _cost(self, result: Result) -> float: ...

    @abstractmethod
    def _residuals(self, result: Result) -> Array: ...

    def _try(self, numbers: Sequence[float]) -> tuple[float, Result | None]:
        try:
            result = self.run(numbers)
        except ConfigError:
            return math.inf, None
        cost = self._cost(result)
        return (cost, result) if math.isfinite(cost) else (math.inf, None)

    def _tables(self, numbers: Sequence[float]) -> Table:
        return substitute(self.config.tables, self.unknowns, numbers, as_data=True)

    def _run(self, tables: Table) -> Result:
        self.on_trial()
        estimator = Filter(self.config.replace(tables))
        if self.lead_in is not None:
            self.lead_in.run(estimator)
        return self.log.run(estimator)

    @property
    def _has_started(self) -> bool:
        return self.lead_in is not None and rows_before_start(self.config, self.lead_in.z) < len(self.lead_in.t)

    @property
    def _waiting(self) -> int:
        return 0 if self._has_started else rows_before_start(self.config, self.log.z)


class Likelihood(Objective):
    no_difference = 1.92  # The likelihood ratio test at 95%.

    def run(self, numbers: Sequence[float], gated: bool = False) -> Result:
        """Gates are off unless asked for: a filter that rejects every reading would score best."""
        tables = self._tables(numbers)
        for sensor in tables["sensors"].values():
            gate = sensor.pop("gate", None)
            if gated and gate:
                sensor["gate"] = max(gate, _WIDEST_TRIM)
        return self._run(tables)

    def sketch(self, readings: int, rows: int | None = None) -> Self:
        """Of the log's first readings, without the rows that only ask for an estimate."""
        log = self.log
        needed = np.asarray(~np.isnan(log.z).all(axis=1))
        counted = np.cumsum(needed)
        end = int(np.searchsorted(counted, readings)) + 1
        if rows:
            end = min(end, max(rows, int(np.searchsorted(counted, readings // 5)) + 1))
        if log.u is not None:
            needed |= ~np.isnan(log.u).all(axis=1)
        # A map in dt is applied once a row, and modes mix once a row.
        if self.config.model.dt_slot >= 0 or self.config.modes:
            needed[:] = True
        return replace(self, log=log.take(np.union1d([0], np.flatnonzero(needed[:end]))))

    def without_outliers(self, x: Array) -> Self:
        """Of the readings that pass their sensor's gate."""
        squares, z = innovations_of(self.run(self.values(x), gated=True)) ** 2, self.log.z.copy()
        for sensor, own in zip(self.config.sensors, sensor_columns(self.config), strict=True):
            if sensor.gate:
                limits = np.array(gate_limits(max(sensor.gate, _WIDEST_TRIM), len(sensor.components)))
                present = np.count_nonzero(~np.isnan(squares[:, own]), axis=1)
                z[np.nansum(squares[:, own], axis=1) > limits[present], own] = np.nan
        return replace(self, log=replace(self.log, z=z))

    def _cost(self, result: Result) -> float:
        return _LOST_READING * self.lost(result) - result.log_likelihood

    def _residuals(self, result: Result) -> Array:
        return innovations_of(result)[~np.isnan(self.log.z)].clip(-_LARGEST_RESIDUAL, _LARGEST_RESIDUAL)


class TruthError(Objective):
    """The sum of the logarithms of the states' RMSEs, in per cent, so that their units do not matter.

    Scaling all noise levels alike hardly changes an estimate. A slight pull towards a covariance that matches the error
    settles that scale.
    """

    no_difference = 0.5

    def _cost(self, result: Result) -> float:
        sums, cost = self.errors(result), 0.0
        for quantity in sums.scored:
            rmse = max(sums.rmse(quantity.coordinates), 1e-150)
            cost += _PER_CENT * math.log(rmse) + _mismatch(rmse, sums.expected_rmse(quantity.coordinates)) ** 2
        return cost if sums.rows else math.inf

    def _residuals(self, result: Result) -> Array:
        sums, rows = self.errors(result), self._rows(result)
        errors, parts = np.nan_to_num(errors_against(self.config.model, result.mean[rows], self.log.truth[rows])), []
        for quantity in sums.scored:
            own, rmse = errors[:, quantity.coordinates].ravel(), sums.rmse(quantity.coordinates)
            parts += [
                math.sqrt(_PER_CENT) * own / max(float(np.linalg.norm(own)), 1e-150),
                np.array([math.sqrt(2) * _mismatch(rmse, sums.expected_rmse(quantity.coordinates))]),
            ]
        return np.concatenate(parts)

    def _rows(self, result: Result) -> NDArray[np.intp]:
        return rows_to_score(self.log, result, -math.inf, self._waiting)


def _mismatch(rmse: float, expected: float) -> float:
    return math.log(rmse) - math.log(expected) if rmse > 0 and expected > 0 else 0.0


def innovations_of(result: Result) -> Array:
    assert result.innovations is not None
    return result.innovations

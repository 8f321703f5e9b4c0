"""The likelihood of a log as a function of the unknowns."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._api.chi_squared import gate_limits
from .._api.filter import Filter, Result
from .._config import Config
from .._errors import ConfigError
from .._logs import Chunk
from .._types import Array
from .unknowns import Unknown, substitute

_LOST_READING = 1e3
"""A reading that the filter fails to fuse drops out of its likelihood, which must never look like a gain."""
_WIDEST_TRIM = 0.9999
"""Leaving out more good readings than this gate does would bias the variances."""


@dataclass(frozen=True)
class Likelihood:
    config: Config
    unknowns: Sequence[Unknown]
    log: Chunk
    on_trial: Callable[[], None]

    @property
    def readings(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.log.z)))

    def values(self, x: Array) -> list[float]:
        return [unknown.value(float(along)) for unknown, along in zip(self.unknowns, x, strict=True)]

    def run(self, numbers: Sequence[float], gated: bool = False) -> Result:
        """Gates are off unless asked for: a filter that rejects every reading would score best."""
        self.on_trial()
        tables = substitute(self.config.tables, self.unknowns, numbers)
        for sensor in tables["sensors"].values():
            gate = sensor.pop("gate", None)
            if gated and gate:
                sensor["gate"] = max(gate, _WIDEST_TRIM)
        log = self.log
        estimator = Filter(self.config.replace(tables))
        return estimator.run(log.ts, log.z, log.u, ts_ns=log.t_ns, innovations=True)

    def lost(self, result: Result) -> int:
        return int(np.count_nonzero(np.isnan(innovations_of(result)) & ~np.isnan(self.log.z)))

    def cost_of(self, numbers: Sequence[float]) -> float:
        try:
            result = self.run(numbers)
        except ConfigError:
            return math.inf
        cost = _LOST_READING * self.lost(result) - result.log_likelihood
        return cost if math.isfinite(cost) else math.inf

    def __call__(self, x: Array) -> float:
        return self.cost_of(self.values(x))

    def sketch(self, readings: int) -> "Likelihood":
        """A cheaper one: of the log's first readings, without the rows that only ask for an estimate."""
        log = self.log
        needed = np.asarray(~np.isnan(log.z).all(axis=1))
        end = int(np.searchsorted(np.cumsum(needed), readings)) + 1
        if log.u is not None:
            needed |= ~np.isnan(log.u).all(axis=1)
        rows = np.union1d([0], np.flatnonzero(needed[:end]))
        parts = {name: part[rows] for name, part in vars(log).items() if part is not None}
        return replace(self, log=replace(log, **parts))

    def without_outliers(self, x: Array) -> "Likelihood":
        """Of the readings that pass their sensor's gate."""
        squares, z, first = innovations_of(self.run(self.values(x), gated=True)) ** 2, self.log.z.copy(), 0
        for sensor in self.config.sensors:
            own, first = slice(first, first + len(sensor.components)), first + len(sensor.components)
            if sensor.gate:
                limits = np.array(gate_limits(max(sensor.gate, _WIDEST_TRIM), len(sensor.components)))
                present = np.count_nonzero(~np.isnan(squares[:, own]), axis=1)
                z[np.nansum(squares[:, own], axis=1) > limits[present], own] = np.nan
        return replace(self, log=replace(self.log, z=z))


def innovations_of(result: Result) -> Array:
    assert result.innovations is not None
    return result.innovations

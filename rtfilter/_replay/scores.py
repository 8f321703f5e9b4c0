"""Running sums of errors and innovations, in constant memory."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .._config import Config, Sensor
from .._filters.chi_squared import gate_limits
from .._logs.layout import sensor_columns
from .._logs.start import Start
from .._logs.truth import ErrorSums
from .._status import Status
from .._types import Array
from .estimates import Estimates

LAGS = 20
_OUTLIER_PROBABILITY = 0.999


def normalised_squares(innovations: Array) -> tuple[Array, NDArray[np.intp]]:
    """Each row's NIS, and how many components it has."""
    present = ~np.isnan(innovations)
    known = np.where(present, innovations, 0)
    return np.einsum("ij,ij->i", known, known), np.einsum("ij->i", present, dtype=np.intp)


class SensorScores:
    """Of the readings within the gate. Those beyond it are only counted."""

    def __init__(self, sensor: Sensor, columns: Sequence[str]) -> None:
        size = len(sensor.components)
        self.sensor, self.columns = sensor, columns
        self.values = self.within_std = 0
        self.gates = np.array(gate_limits(sensor.gate, size))
        self._outlier_limits = np.array(gate_limits(_OUTLIER_PROBABILITY, size))
        self.readings = self.components = self.rejected = self.outliers = self.outlier_components = 0
        self.nis = self.outlier_nis = 0.0
        self.counts = np.zeros(size, np.int64)
        self._products = np.zeros((size, 1 + LAGS))
        self._recent = np.zeros((size, LAGS))

    def add(self, innovations: Array) -> None:
        nis, sizes = normalised_squares(innovations)
        passed = nis <= self.gates[sizes]
        outlying = passed & (nis > self._outlier_limits[sizes])
        self.rejected += int(np.count_nonzero(~passed))
        self.readings += int(np.count_nonzero(sizes[passed]))
        self.components += int(sizes[passed].sum())
        self.nis += float(nis[passed].sum())
        if not self.sensor.noise_model.is_gaussian:
            self.within_std += int(np.count_nonzero(np.abs(innovations[passed]) < 1))
        self.outliers += int(np.count_nonzero(outlying))
        self.outlier_components += int(sizes[outlying].sum())
        self.outlier_nis += float(nis[outlying].sum())
        for component, column in enumerate(innovations.T):
            new = column[passed & ~np.isnan(column)]
            if len(new):
                series = np.concatenate([self._recent[component], new])
                self._products[component] += np.correlate(series, new)[::-1]
                self._recent[component] = series[-LAGS:]
                self.counts[component] += len(new)

    @property
    def autocorrelation(self) -> Array:
        """A row per component, a column per lag from 1. Taken about 0, not about the mean, so that a bias shows."""
        return self._products[:, 1:] / np.maximum(self._products[:, :1], 1e-300)

    @property
    def correlation(self) -> float:
        """Of one innovation with the next, over all components."""
        return float(self.autocorrelation[:, 0] @ self.counts / max(1, self.components))


class Scores:
    def __init__(self, config: Config, start: Start) -> None:
        self.start = start
        self._columns = list(sensor_columns(config))
        self.sensors = [
            SensorScores(sensor, config.columns[own]) for sensor, own in zip(config.sensors, self._columns, strict=True)
        ]
        self.errors = ErrorSums(config.model)
        self.rows = self.judged_rows = self.waiting_rows = 0
        self.first_t = self.last_t = self.first_alarm_t = math.nan
        self.statuses = np.zeros(2 * max(Status), np.int64)
        self.mode_sums = np.zeros(len(config.modes))
        self.last: Estimates

    def add(self, estimates: Estimates) -> None:
        t = estimates.chunk.t
        judged = self.start.includes(t)
        self.first_t, self.last_t, self.last = self.first_t if self.rows else t[0], t[-1], estimates
        self.rows, self.judged_rows = self.rows + len(t), self.judged_rows + int(np.count_nonzero(judged))
        self.waiting_rows += estimates.waiting
        self.statuses += np.bincount(estimates.status, minlength=len(self.statuses))
        if math.isnan(self.first_alarm_t) and self.count_of(Status.INCONSISTENT):
            self.first_alarm_t = t[np.argmax(estimates.status & Status.INCONSISTENT.value)]
        rows = slice(None) if judged.all() else judged
        self.mode_sums += estimates.modes[rows].sum(axis=0)
        with np.errstate(over="ignore", invalid="ignore"):
            if not np.isnan(estimates.error).all():
                self.errors.add(estimates.error[rows], np.square(estimates.std[rows]))
            for sensor, columns in zip(self.sensors, self._columns, strict=True):
                sensor.values += int(np.count_nonzero(~np.isnan(estimates.chunk.z[:, columns])))
                sensor.add(estimates.innovations[rows, columns])

    def count_of(self, flag: Status) -> int:
        return int(self.statuses[np.arange(len(self.statuses)) & flag.value != 0].sum())

    def check_not_empty(self) -> None:
        if not self.judged_rows:
            raise self.start.too_late(self.first_t, self.last_t)

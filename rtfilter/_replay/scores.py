"""Running sums of errors and innovations, in constant memory."""

import math

import numpy as np
from numpy.typing import NDArray

from .._api.chi_squared import gate_limits
from .._config import Config, Sensor
from .._errors import InputError
from .._logs.stamps import read_date
from .._types import Array
from .estimates import Estimates, sensor_columns

LAGS = 20
_OUTLIER_PROBABILITY = 0.999


class Start:
    """Where the figures start: a time, a date, or +SECONDS after the first row."""

    def __init__(self, text: str | None) -> None:
        self.text = text
        self._is_relative = bool(text and text.startswith("+"))
        try:
            date = read_date(text or "")
            self.time = -math.inf if text is None else date[0] / 10**9 if date else float(text)
        except ValueError:
            self.time = math.nan
        if math.isnan(self.time):
            raise InputError(f"--from {text:.60}: expected a time in seconds, an ISO 8601 date, or +SECONDS")

    def includes(self, t: Array) -> NDArray[np.bool_]:
        if self._is_relative:
            self.time, self._is_relative = self.time + t[0], False
        return t >= self.time


def normalised_squares(innovations: Array) -> tuple[Array, NDArray[np.intp]]:
    """Each row's NIS, and how many components it has."""
    present = ~np.isnan(innovations)
    known = np.where(present, innovations, 0)
    return np.einsum("ij,ij->i", known, known), np.einsum("ij->i", present, dtype=np.intp)


class SensorScores:
    """Of the readings within the gate. Those beyond it are only counted."""

    def __init__(self, sensor: Sensor) -> None:
        size = len(sensor.components)
        self.sensor = sensor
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
        n = len(config.model.states)
        self.start = start
        self.sensors = [SensorScores(sensor) for sensor in config.sensors]
        self._columns = list(sensor_columns(config))
        self.rows = self.scored_rows = 0
        self.first_t = self.last_t = math.nan
        self.last_mean = self.last_std = np.zeros(n)
        self.statuses = np.zeros(256, np.int64)
        self.truths = np.zeros(n, np.int64)
        self._squared_errors, self._variances = np.zeros(n), np.zeros(n)

    def add(self, estimates: Estimates) -> None:
        t = estimates.chunk.t
        scored = self.start.includes(t)
        self.first_t, self.last_t = self.first_t if self.rows else t[0], t[-1]
        self.rows, self.scored_rows = self.rows + len(t), self.scored_rows + int(np.count_nonzero(scored))
        self.last_mean, self.last_std = estimates.mean[-1], estimates.std[-1]
        self.statuses += np.bincount(estimates.status, minlength=256)
        innovations = estimates.innovations if scored.all() else estimates.innovations[scored]
        with np.errstate(over="ignore", invalid="ignore"):
            if not np.isnan(estimates.error).all():
                self._add_errors(estimates, scored)
            for sensor, columns in zip(self.sensors, self._columns, strict=True):
                sensor.add(innovations[:, columns])

    def _add_errors(self, estimates: Estimates, scored: NDArray[np.bool_]) -> None:
        for state, (error, std) in enumerate(zip(estimates.error.T, estimates.std.T, strict=True)):
            known = scored & ~np.isnan(error)
            self.truths[state] += np.count_nonzero(known)
            self._squared_errors[state] += np.square(error[known]).sum()
            self._variances[state] += np.square(std[known]).sum()

    def check_not_empty(self) -> None:
        if not self.scored_rows:
            span = f"{self.first_t:.15g} to {self.last_t:.15g}"
            raise InputError(f"--from {self.start.text}: no row is that late. The log runs from t = {span}")

    @property
    def rmse(self) -> Array:
        return np.sqrt(self._squared_errors / np.maximum(self.truths, 1))

    @property
    def expected_rmse(self) -> Array:
        """What the filter's own variances foretell for the same rows."""
        return np.sqrt(self._variances / np.maximum(self.truths, 1))

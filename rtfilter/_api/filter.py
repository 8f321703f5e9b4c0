"""The Python API: a filter that takes readings one at a time or as arrays."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._config import Config, ConfigSource, read_config
from .._errors import InputError
from .._native.runtime import NativeFilter
from .._status import Status
from .._types import Array, Table
from . import calls
from .assembly import assemble
from .cautions import ReadingWarning, cautions


@dataclass(frozen=True)
class Result:
    """A row per stamp."""

    mean: Array
    cov: Array
    status: NDArray[np.intc]
    log_likelihood: float
    innovations: Array | None = None
    """If asked for: each component's innovation over its standard deviation; NaN where there was none."""
    outputs: Array | None = None
    """A column per entry of model.outputs, if there are any."""
    output_stds: Array | None = None
    modes: Array | None = None
    """A column of probabilities per mode, if there are any."""


@dataclass(frozen=True)
class Forecast:
    mean: Array
    cov: Array
    status: Status


class Filter(NativeFilter):
    """Made by `load`. One thread at a time may use it."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._warned: list[str] = []
        self._assembly = assemble(config)
        super().__init__(self._assembly.streams)

    @property
    def states(self) -> tuple[str, ...]:
        """The entries of `mean`."""
        return self._config.model.mean_names

    @property
    def components(self) -> tuple[str, ...]:
        """The columns of `zs` in `run`."""
        return self._config.columns

    @property
    def backend(self) -> str:
        return self._assembly.setup.backend

    @property
    def moments(self) -> dict[str, float]:
        """The central moments above the second that the filter carries, by names such as "x^3"."""
        n, names = self._assembly.kernel.n, self._assembly.higher_names
        units = [
            math.prod(map(pow, self._config.model.scales, powers)) for powers in self._assembly.kernel.higher_powers()
        ]
        values = self._assembly.kernel.read_state()[n + n * n :][: len(names)] * units
        return dict(zip(names, values.tolist(), strict=True))

    @property
    def outputs(self) -> dict[str, float]:
        return dict(zip(self._config.model.outputs, self._outputs().reshape(2, -1)[0].tolist(), strict=True))

    @property
    def output_stds(self) -> dict[str, float]:
        return dict(zip(self._config.model.outputs, self._outputs().reshape(2, -1)[1].tolist(), strict=True))

    @property
    def modes(self) -> dict[str, float]:
        """The probability of each mode."""
        return dict(zip((mode.name for mode in self._config.modes), self._modes().tolist(), strict=True))

    def set(self, mean: Any = None, std: Any = None, *, cov: ArrayLike | None = None) -> None:
        """Sets the named states. One that gets a `std` loses its correlations; `cov` sets the whole covariance."""
        if not self._assign(calls.check_set(self._config, mean, std, cov)):
            raise InputError(f"set: the kind {self._assembly.setup.kind!r} cannot hold this estimate. Nothing changed")

    def run(
        self,
        ts: ArrayLike | None,
        zs: ArrayLike,
        u: ArrayLike | None = None,
        *,
        ts_ns: ArrayLike | None = None,
        innovations: bool = False,
        given: Any = None,
    ) -> Result:
        """One `step` per row, from the filter's present state on."""
        rows = calls.check_rows(self._config, ts, zs, u, ts_ns, given)
        model, count, n = self._config.model, len(rows.z), self._assembly.kernel.n
        mean, cov, status = np.empty((count, len(self.states))), np.empty((count, n, n)), np.empty(count, np.intc)
        standardised = np.full((count, len(self.components)), np.nan) if innovations else None
        outputs = np.empty((count, 2, len(model.outputs))) if model.outputs else None
        modes = np.empty((count, len(self._config.modes))) if self._config.modes else None
        before = self.log_likelihood
        self._run_rows(*rows, mean, cov, status, standardised, outputs, modes)
        values, stds = (None, None) if outputs is None else (outputs[:, 0], outputs[:, 1])
        return Result(mean, cov, status, self.log_likelihood - before, standardised, values, stds, modes)

    def forecast(self, t: float) -> Forecast:
        """The estimate at a later time if no reading comes. The filter does not change."""
        return Forecast(*self._forecast(calls.check_time(t)))

    def smooth(
        self,
        ts: ArrayLike | None,
        zs: ArrayLike,
        u: ArrayLike | None = None,
        *,
        ts_ns: ArrayLike | None = None,
        given: Any = None,
    ) -> Result:
        """As `run`, but each row's estimate also uses the rows after it."""
        from .smoother import smooth

        rows, before = calls.check_rows(self._config, ts, zs, u, ts_ns, given), self.log_likelihood
        mean, cov, status, *outputs = smooth(self._assembly, self, rows)
        return Result(mean, cov, status, self.log_likelihood - before, None, *outputs)

    def density(self, points: ArrayLike, state: str | None = None) -> Array:
        """The posterior's density at the points: the joint one, or the marginal of the named state."""
        from .posterior import density

        return density(self._assembly, points, state)

    def quantiles(self, probabilities: ArrayLike) -> Array:
        """Marginal quantiles of the posterior: a row per probability, a column per state."""
        from .posterior import quantiles

        return quantiles(self._assembly, probabilities)

    def _check_step(self, *arguments: Any) -> calls.Step:
        return calls.check_step(self._config, *arguments)

    def _refuse(self, key: str, sensor: int, row: int | None) -> None:
        raise calls.refusal(self._config, key, sensor, row)

    def _warn(self) -> None:
        for caution in cautions(self._config, self._streams.stepper):
            if caution not in self._warned:
                self._warned.append(caution)
                warnings.warn(caution, ReadingWarning, stacklevel=2)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (self._config.tables, self._streams.dump(0))

    def __repr__(self) -> str:
        return f"<rtfilter.Filter {self._assembly.setup.kind} of {', '.join(self.states)} at t={self.t}>"


def load(config: ConfigSource, /, **filter_options: object) -> Filter:
    """A filter from a TOML file, or from a mapping of the same tables. Keywords override [filter]."""
    return Filter(read_config(config, {f"filter.{key}": value for key, value in filter_options.items()}))


def _unpickle(tables: Table, record: bytes) -> Filter:
    """Stored pickles name this function, so it keeps its place and its arguments."""
    restored = load(tables)
    restored._streams.restore(0, record)
    return restored


# New pickles name the same module as old ones, so that this one is free to move.
for _stored in (Filter, Forecast, Result, _unpickle):
    _stored.__module__ = "rtfilter._filter"

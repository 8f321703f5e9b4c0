"""The Python API: a filter that takes readings one at a time or as arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._config import Config, ConfigSource, read_config
from .._native.runtime import NativeFilter
from .._status import Status
from .._types import Array, Table
from . import calls
from .assembly import assemble


@dataclass(frozen=True)
class Result:
    """A row per stamp."""

    mean: Array
    cov: Array
    status: NDArray[np.intc]
    log_likelihood: float
    innovations: Array | None = None
    """If asked for: each component's innovation over its standard deviation; NaN where there was none."""


@dataclass(frozen=True)
class Forecast:
    mean: Array
    cov: Array
    status: Status


class Filter(NativeFilter):
    """Made by `load`. One thread at a time may use it."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._assembly = assemble(config)
        super().__init__(self._assembly.streams, [sensor.name for sensor in config.sensors])

    @property
    def states(self) -> tuple[str, ...]:
        return self._config.model.states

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
        n, names = len(self.states), self._assembly.higher_names
        return dict(zip(names, self._assembly.kernel.read_state()[n + n * n :].tolist(), strict=False))

    def run(
        self,
        ts: ArrayLike | None,
        zs: ArrayLike,
        u: ArrayLike | None = None,
        *,
        ts_ns: ArrayLike | None = None,
        innovations: bool = False,
    ) -> Result:
        """One `step` per row, from the filter's present state on."""
        rows = calls.check_rows(self._config, ts, zs, u, ts_ns)
        count, n = len(rows.z), len(self.states)
        mean, cov, status = np.empty((count, n)), np.empty((count, n, n)), np.empty(count, np.intc)
        standardised = np.full(rows.z.shape, np.nan) if innovations else None
        before = self.log_likelihood
        self._run_rows(*rows, mean, cov, status, standardised)
        return Result(mean, cov, status, self.log_likelihood - before, standardised)

    def forecast(self, t: float) -> Forecast:
        """The estimate at a later time if no reading comes. The filter does not change."""
        return Forecast(*self._forecast(calls.check_time(t)))

    def smooth(
        self, ts: ArrayLike | None, zs: ArrayLike, u: ArrayLike | None = None, *, ts_ns: ArrayLike | None = None
    ) -> Result:
        """As `run`, but each row's estimate also uses the rows after it."""
        from .smoother import smooth

        rows, before = calls.check_rows(self._config, ts, zs, u, ts_ns), self.log_likelihood
        return Result(*smooth(self._assembly, self, rows), self.log_likelihood - before)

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

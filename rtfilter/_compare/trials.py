"""The work that an executor runs. A result depends on its arguments alone, never on the worker."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._api.filter import Filter, Result
from .._config import Config, read_config
from .._errors import InputError
from .._logs import Chunk
from .._logs.layout import sensor_columns
from .._logs.simulated import as_chunk
from .._logs.truth import errors_against, rows_before_start
from .._status import Status
from .._trials.simulation import Simulator
from .._types import Array, Table

_LOG_PARTS = 20


class Outcome(NamedTuple):
    """Sums over one simulated path, or over one part of a log."""

    squared_errors: Array
    truths: Array
    """Per state, the rows with a true value."""
    nees: float
    nees_terms: int
    nis: float
    readings: int
    log_likelihood: float
    rows: int
    degenerate: int
    blew_up: bool
    repaired: int = 0


@dataclass(frozen=True)
class Paths:
    """Simulated paths. Each has its own seed, so that it is the same in any batch."""

    numbers: range
    steps: int
    seed: int = 0
    dt: float | None = None

    def simulate(self, config: Config) -> Iterator[Chunk]:
        simulator = Simulator(config)
        for number in self.numbers:
            seed = int(np.random.SeedSequence([self.seed, number]).generate_state(1, np.uint64)[0])
            path = simulator.path(self.steps, seed, self.dt)
            if not (sane := (abs(path.truth) < 1e100).all(axis=1)).all():
                raise InputError(
                    f"the model itself diverges or leaves a formula's domain on simulated path {number}, at "
                    f"t = {path.t[~sane][0]:g}. Use fewer --steps, or give a log"
                )
            yield as_chunk(path)


def run_trials(tables: Table, source: Paths | Chunk) -> list[Outcome]:
    config = read_config(tables)
    estimator = Filter(config)
    if isinstance(source, Chunk):
        edges = np.linspace(0, len(source.t), min(_LOG_PARTS, len(source.t)) + 1).astype(int)
        return [_outcome(config, estimator, source, slice(*pair)) for pair in itertools.pairwise(edges)]
    outcomes = []
    for path in source.simulate(config):
        estimator.reset()
        outcomes.append(_outcome(config, estimator, path, slice(None)))
    return outcomes


def _outcome(config: Config, estimator: Filter, log: Chunk, rows: slice) -> Outcome:
    part = log.take(rows)
    result = part.run(estimator)
    assert result.innovations is not None
    errors = errors_against(config.model, result.mean, part.truth)
    errors[: max(rows_before_start(config, log.z) - (rows.start or 0), 0)] = np.nan
    with np.errstate(all="ignore"):
        return Outcome(
            np.nansum(errors**2, axis=0),
            np.count_nonzero(~np.isnan(errors), axis=0).astype(float),
            *_normalised_errors(errors, result),
            float(np.nansum(result.innovations**2)),
            int(np.count_nonzero(~np.isnan(result.innovations))),
            result.log_likelihood,
            len(errors),
            int(np.count_nonzero(result.status & Status.DEGENERATE)),
            _blew_up(config, part, result),
            int(np.count_nonzero(result.status & Status.REPAIRED)),
        )


def _blew_up(config: Config, log: Chunk, result: Result) -> bool:
    """A reset, or a step that was undone. One that was mended has still fused its readings."""
    assert result.innovations is not None
    repaired = result.status & (Status.REPAIRED | Status.REJECTED) == Status.REPAIRED
    read, fused = ~np.isnan(log.z[repaired]), ~np.isnan(result.innovations[repaired])
    undone = any((read[:, own].any(axis=1) > fused[:, own].any(axis=1)).any() for own in sensor_columns(config))
    return undone or bool((result.status & Status.RESET).any())


def _normalised_errors(errors: Array, result: Result) -> tuple[float, int]:
    """The sum of e' P^-1 e, and its degrees of freedom, over the states that have a truth and some uncertainty."""
    variances = np.einsum("kii->ki", result.cov)
    known = ~np.isnan(errors) & (variances > 0)
    scale = np.where(known, variances, np.inf) ** -0.5
    scaled = np.where(known, errors, 0) * scale
    # The ridge keeps a singular covariance solvable.
    ridge = np.where(known, 1e-9, 1.0)[:, :, None] * np.eye(errors.shape[1])
    correlations = result.cov * scale[:, :, None] * scale[:, None, :] + ridge
    return float((scaled * np.linalg.solve(correlations, scaled[:, :, None])[:, :, 0]).sum()), int(known.sum())

"""Maximum likelihood for a config's parameters and noise levels."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._api.filter import Filter
from .._config import Config
from .._errors import InputError
from .._logs import Chunk
from .._status import Status
from .._types import Array, Table
from . import search
from .likelihood import Likelihood, innovations_of
from .unknowns import Unknown, choose_unknowns, substitute

_EXPLORED_READINGS = 500
_TRIMMING_ROUNDS = 5
_NO_DIFFERENCE = 1e-3
"""In log-likelihood."""


@dataclass(frozen=True)
class Estimate:
    name: str
    start: float
    value: float
    standard_error: float
    """Infinite if the log does not determine the value."""


@dataclass(frozen=True)
class Fit:
    estimates: list[Estimate]
    tables: Table
    log_likelihood: tuple[float, float]
    """Before and after."""
    nis: tuple[float, float]
    """The mean per component, before and after."""
    outliers: int
    lost: int
    converged: bool


def fit(config: Config, log: Chunk, free: Sequence[str] = (), on_trial: Callable[[], None] = lambda: None) -> Fit:
    is_random = hasattr(Filter(config)._assembly.options, "seed")
    whole = Likelihood(config, choose_unknowns(config, free), log, on_trial)
    _check_log(whole)
    whole = replace(whole, unknowns=[_settle_sign(whole, index) for index in range(len(whole.unknowns))])
    rise, tolerance = (4.0, 0.05) if is_random else (0.02, 1e-4)

    start = _best_start(whole, rise)
    if is_random:
        rise = max(rise, 20 * search.roughness(whole, start))
    found = search.descend(whole, start, rise, tolerance)
    if not math.isfinite(found.cost):
        raise InputError("no values that were tried give the log a finite likelihood. Look at `rtfilter replay`")
    kept = whole
    for _ in range(_TRIMMING_ROUNDS if any(sensor.gate for sensor in config.sensors) else 0):
        trimmed = whole.without_outliers(found.x)
        if np.array_equal(trimmed.log.z, kept.log.z, equal_nan=True):
            break
        kept, found = trimmed, search.descend(trimmed, found.x, rise, tolerance)
    if not is_random:
        # Wide differences suit the Hessian, but shift the zero of the gradient.
        fine = search.descend(kept, found.x, rise / 100, tolerance, iterations=4)
        found = replace(found, x=fine.x, cost=fine.cost)
    return _conclude(kept, found, outliers=whole.readings - kept.readings)


def _best_start(whole: Likelihood, rise: float) -> Array:
    head = whole.sketch(_EXPLORED_READINGS)
    found = search.explore(head, [unknown.is_parameter for unknown in whole.unknowns], rise)
    if head.readings == whole.readings:
        return found.x
    # A log's first part may be too quiet to judge by, so the user's guess gets another chance on the whole.
    start = np.where(search.standard_errors(found.hessian) > 1, 0, found.x)
    found = search.descend(whole, start, rise, tolerance=0.5, iterations=15)
    return search.challenge(found, whole, np.zeros(len(start)), rise).x


def _check_log(likelihood: Likelihood) -> None:
    log, unknowns = likelihood.log, len(likelihood.unknowns)
    if likelihood.readings <= unknowns:
        raise InputError(f"the log has {likelihood.readings} values from sensors, too few for {unknowns} unknowns")
    was_reset = likelihood.run(likelihood.values(np.zeros(unknowns))).status & Status.RESET != 0
    if (stepped_back := was_reset & (log.t < np.maximum.accumulate(log.t))).any():
        raise InputError(f"the log's clock steps back near t = {log.t[stepped_back][0]:g}. Fit one run at a time")


def _settle_sign(likelihood: Likelihood, index: int) -> Unknown:
    """A parameter that is a noise level shows itself: its negative is refused, or makes no difference."""
    unknown = likelihood.unknowns[index]
    if unknown.keeps_sign or not unknown.cell.start:
        return unknown
    head = likelihood.sketch(_EXPLORED_READINGS)
    numbers = [each.cell.start for each in likelihood.unknowns]
    mirrored = [-number if i == index else number for i, number in enumerate(numbers)]
    return replace(unknown, keeps_sign=head.cost_of(mirrored) in (math.inf, head.cost_of(numbers)))


def _conclude(likelihood: Likelihood, found: search.Minimum, outliers: int) -> Fit:
    x, errors = _keep_guesses(likelihood, found), search.standard_errors(found.hessian)
    estimates = []
    for unknown, along, error in zip(likelihood.unknowns, x.tolist(), errors.tolist(), strict=True):
        slope = abs(unknown.value(along + 1e-6) - unknown.value(along - 1e-6)) / 2e-6
        value = _rounded(unknown.value(along), slope * error) if along else unknown.cell.start
        estimates.append(Estimate(unknown.name, unknown.cell.start, value, slope * error))
    numbers = [estimate.value for estimate in estimates]
    before, after = likelihood.run([estimate.start for estimate in estimates]), likelihood.run(numbers)
    squares = [np.ma.masked_invalid(innovations_of(result)) ** 2 for result in (before, after)]
    if not squares[1].count():
        raise InputError("the filter could fuse none of the log's readings. Look at `rtfilter check`")
    return Fit(
        estimates,
        substitute(likelihood.config.tables, likelihood.unknowns, numbers),
        (before.log_likelihood, after.log_likelihood),
        (float(squares[0].mean()) if squares[0].count() else math.nan, float(squares[1].mean())),
        outliers,
        likelihood.lost(after),
        found.converged,
    )


def _keep_guesses(likelihood: Likelihood, found: search.Minimum) -> Array:
    """Where the log cannot tell, the user's value is better than wherever the search happened to stop."""
    x = found.x
    for axis in np.flatnonzero(search.standard_errors(found.hessian) > 1):
        guess = np.where(np.arange(len(x)) == axis, 0, x)
        if likelihood(guess) < found.cost + _NO_DIFFERENCE:
            x = guess
    return x


def _rounded(value: float, error: float) -> float:
    """To five digits, or to a hundredth of the standard error if that is finer."""
    needed = 3 + math.log10(abs(value) / error) if value and 0 < error < math.inf else 0
    return float(f"{value:.{min(max(5, math.ceil(needed)), 15)}g}")

"""Fits a config's parameters and noise levels to a log: by maximum likelihood, or by the error against truth."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .._api.filter import Filter
from .._config import Config
from .._errors import InputError
from .._logs import Chunk
from .._logs.start import Start
from .._logs.truth import ErrorSums
from .._status import Status
from .._types import Array, Table
from . import search
from .cells import Unknown
from .objectives import Likelihood, Objective, TruthError, innovations_of
from .restraint import Standing, restrain
from .unknowns import choose_unknowns, substitute

_EXPLORED_READINGS = 500
_TRIMMING_ROUNDS = 5
_THRIFT_ABOVE = 8e6
"""The work of the trials for one full Hessian, in the units of `Objective.work`."""
_THRIFTY_ROWS = 2000
_RISE_OVER_ROUGHNESS = 100


@dataclass(frozen=True)
class Estimate:
    name: str
    start: float
    value: float
    standard_error: float
    """Infinite if the log does not determine the value."""
    standing: Standing


@dataclass(frozen=True)
class Fit:
    estimates: list[Estimate]
    tables: Table
    log_likelihood: tuple[float, float]
    """Before and after."""
    nis: tuple[float, float]
    """The mean per component, before and after."""
    errors: tuple[ErrorSums, ErrorSums]
    """Against truth, before and after."""
    outliers: int
    lost: int
    converged: bool


@dataclass(frozen=True)
class _Plan:
    rise: float
    tolerance: float
    is_thrifty: bool

    def sampler(self, objective: Objective) -> search.Sampler | None:
        return objective.with_residuals if self.is_thrifty else None


def fit(
    config: Config,
    log: Chunk,
    free: Sequence[str] = (),
    on_trial: Callable[[], None] = lambda: None,
    *,
    to_truth: bool = False,
    start: str | None = None,
    on_stage: Callable[[str], None] = lambda _: None,
) -> Fit:
    on_stage("1 of 4, trying values far from the start")
    is_random = hasattr(Filter(config)._assembly.setup.options, "seed")
    lead_in, log = _split(log, Start(start))
    whole = (TruthError if to_truth else Likelihood)(config, choose_unknowns(config, free), log, lead_in, on_trial)
    _check_log(whole)
    whole = replace(whole, unknowns=[_settle_sign(whole, index) for index in range(len(whole.unknowns))])
    is_thrifty = whole.work * len(whole.unknowns) ** 2 > _THRIFT_ABOVE
    plan = _Plan(4.0, 0.05, is_thrifty) if is_random else _Plan(0.02, 0.05 if is_thrifty else 1e-4, is_thrifty)
    x = _best_start(whole, plan)

    on_stage("2 of 4, descending on the whole log")
    if is_random:
        plan = replace(plan, rise=max(plan.rise, 20 * search.roughness(whole, x)))
    kept, found = _descend_without_outliers(whole, x, plan)

    on_stage("3 of 4, measuring the curvature")
    is_rough, margin = is_random, max(kept.no_difference, plan.rise / 5)
    if not is_random and (needed := _RISE_OVER_ROUGHNESS * search.roughness(kept, found.x, found.steps)) > plan.rise:
        is_rough, plan = True, replace(plan, rise=needed, tolerance=max(plan.tolerance, needed / 100))
    if is_thrifty or (is_rough and not is_random):
        found = search.descend(kept, found.x, plan.rise, plan.tolerance, iterations=6, steps=found.steps)
    elif not is_rough:
        # Wide differences suit the Hessian, but shift the zero of the gradient.
        fine = search.descend(kept, found.x, plan.rise / 100, plan.tolerance, iterations=4)
        found = replace(found, x=fine.x, cost=fine.cost)

    def refit(x: Array, axes: NDArray[np.bool_]) -> search.Minimum:
        rise = plan.rise if is_rough or is_thrifty else plan.rise / 100
        steps = found.steps * math.sqrt(rise / plan.rise)
        return search.descend(kept, x, rise, plan.tolerance, 10, sampler=plan.sampler(kept), steps=steps, free=axes)

    on_stage("4 of 4, looking for what the log does not determine")
    x, standings = restrain(kept, found, refit, margin)
    return _conclude(kept, replace(found, x=x), standings, outliers=whole.readings - kept.readings)


def _split(log: Chunk, start: Start) -> tuple[Chunk | None, Chunk]:
    scored = start.includes(log.t)
    if not scored.any():
        raise start.too_late(log.t[0], log.t[-1])
    first = int(np.argmax(scored))
    return (log.take(slice(first)), log.take(slice(first, None))) if first else (None, log)


def _best_start(whole: Objective, plan: _Plan) -> Array:
    head = whole.sketch(_EXPLORED_READINGS, _THRIFTY_ROWS if plan.is_thrifty else None)
    can_scan = head is not whole or not plan.is_thrifty
    rugged = [unknown.is_parameter and can_scan for unknown in whole.unknowns]
    found = search.explore(head, rugged, plan.rise, plan.sampler(head))
    if head.readings == whole.readings:
        return found.x
    # A log's first part may be too quiet to judge by, so the user's guess gets another chance on the whole.
    start, guess = np.where(search.standard_errors(found.hessian) > 1, 0, found.x), np.zeros(len(found.x))
    if plan.is_thrifty:
        return min(guess, start, key=whole)
    found = search.descend(whole, start, plan.rise, tolerance=0.5, iterations=15)
    return search.challenge(found, whole, guess, plan.rise).x


def _descend_without_outliers(whole: Objective, x: Array, plan: _Plan) -> tuple[Objective, search.Minimum]:
    def descend(objective: Objective, x: Array) -> search.Minimum:
        iterations = 15 if plan.is_thrifty else 60
        return search.descend(objective, x, plan.rise, plan.tolerance, iterations, sampler=plan.sampler(objective))

    kept, found = whole, descend(whole, x)
    if not math.isfinite(found.cost):
        raise InputError("no values that were tried give the log a finite likelihood. Look at `rtfilter replay`")
    if isinstance(whole, Likelihood) and any(sensor.gate for sensor in whole.config.sensors):
        for _ in range(_TRIMMING_ROUNDS):
            trimmed = whole.without_outliers(found.x)
            if np.array_equal(trimmed.log.z, kept.log.z, equal_nan=True):
                break
            kept, found = trimmed, descend(trimmed, found.x)
    return kept, found


def _check_log(objective: Objective) -> None:
    log, unknowns = objective.log, len(objective.unknowns)
    if objective.readings <= unknowns:
        raise InputError(f"the log has {objective.readings} values from sensors, too few for {unknowns} unknowns")
    result = objective.run(objective.values(np.zeros(unknowns)))
    if (stepped_back := (result.status & Status.RESET != 0) & (log.t < np.maximum.accumulate(log.t))).any():
        raise InputError(f"the log's clock steps back near t = {log.t[stepped_back][0]:g}. Fit one run at a time")
    if isinstance(objective, TruthError) and (truths := objective.errors(result).counts.sum()) <= unknowns:
        example = f"true_{objective.config.model.mean_names[0]}"
        raise InputError(
            f"--truth: the log has {truths} true values, too few for {unknowns} unknowns. "
            f"Add columns such as {example}, or fit without --truth"
        )


def _settle_sign(objective: Objective, index: int) -> Unknown:
    """A parameter that is a noise level shows itself: its negative is refused, or makes no difference."""
    unknown = objective.unknowns[index]
    if unknown.keeps_sign or not unknown.cell.start:
        return unknown
    head = objective.sketch(_EXPLORED_READINGS)
    numbers = [each.cell.start for each in objective.unknowns]
    mirrored = [-number if i == index else number for i, number in enumerate(numbers)]
    return replace(unknown, keeps_sign=head.cost_of(mirrored) in (math.inf, head.cost_of(numbers)))


def _conclude(objective: Objective, found: search.Minimum, standings: list[Standing], outliers: int) -> Fit:
    errors, estimates = search.standard_errors(found.hessian).tolist(), []
    for unknown, along, error, standing in zip(objective.unknowns, found.x.tolist(), errors, standings, strict=True):
        std = unknown.slope(along) * error if standing == "fitted" else math.inf
        value = _rounded(unknown.value(along), std) if along else unknown.cell.start
        estimates.append(Estimate(unknown.name, unknown.cell.start, value, std, standing))
    numbers = [estimate.value for estimate in estimates]
    before, after = objective.run([estimate.start for estimate in estimates]), objective.run(numbers)
    squares = [np.ma.masked_invalid(innovations_of(result)) ** 2 for result in (before, after)]
    if not squares[1].count():
        raise InputError("the filter could fuse none of the log's readings. Look at `rtfilter check`")
    return Fit(
        estimates,
        substitute(objective.config.tables, objective.unknowns, numbers),
        (before.log_likelihood, after.log_likelihood),
        (float(squares[0].mean()) if squares[0].count() else math.nan, float(squares[1].mean())),
        (objective.errors(before), objective.errors(after)),
        outliers,
        objective.lost(after),
        found.converged,
    )


def _rounded(value: float, error: float) -> float:
    """To five digits, or to a hundredth of the standard error if that is finer."""
    needed = 3 + math.log10(abs(value) / error) if value and 0 < error < math.inf else 0
    return float(f"{value:.{min(max(5, math.ceil(needed)), 15)}g}")

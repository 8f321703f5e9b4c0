"""From outcomes to each filter's figures, and from those to a recommendation."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._types import Array
from .trials import Outcome

_SAME = 1e-3
"""Errors that differ by less than this share count as equal."""
_CHANCE = 0.02
"""And so do those within this share, if the paths cannot tell them apart."""


@dataclass(frozen=True)
class Score:
    """The fields are the columns of the CSV and JSON output. NaN is a figure that does not exist."""

    filter: str
    error: float
    error_se: float
    ratio: float
    ratio_se: float
    blow_ups: int
    degenerate: float
    nees: float
    nis: float
    step_seconds: float
    slow_step_seconds: float = 0.0
    repaired: float = 0.0


class Losses:
    """One filter's loss on each path: its squared error in the scored states, or else minus its log-likelihood."""

    def __init__(self, outcomes: Sequence[Outcome], scored: NDArray[np.bool_], is_log: bool) -> None:
        # A log's parts are not independent trials, so none of them is left out.
        self.kept = np.array([is_log or not outcome.blew_up for outcome in outcomes])
        if scored.any():
            self.sums = np.array([outcome.squared_errors[scored] for outcome in outcomes])
            self.counts = np.array([outcome.truths[scored] for outcome in outcomes])
        else:
            self.sums = np.array([[-outcome.log_likelihood] for outcome in outcomes])
            self.counts = np.array([[float(outcome.readings)] for outcome in outcomes])

    def mean(self, kept: NDArray[np.bool_]) -> tuple[float, Array]:
        """The mean loss, and each path's share of its deviation (the delta method, for paths of unequal weight)."""
        sums, counts = self.sums[kept], self.counts[kept]
        with np.errstate(all="ignore"):
            means = sums.sum(axis=0) / counts.sum(axis=0)
            return float(means.sum()), ((sums - means * counts) / counts.sum(axis=0)).sum(axis=1)

    def ratio(self, other: "Losses") -> tuple[float, float]:
        """On the paths that both survived. Sharing paths makes it far more precise than either error."""
        (own, own_shares), (theirs, their_shares) = (each.mean(self.kept & other.kept) for each in (self, other))
        if not theirs > 0:
            return math.nan, math.nan
        return own / theirs, _standard_error((own_shares - own / theirs * their_shares) / theirs)

    def clearly_beats(self, other: "Losses") -> bool:
        (own, own_shares), (theirs, their_shares) = (each.mean(self.kept & other.kept) for each in (self, other))
        return theirs - own > 2 * _standard_error(own_shares - their_shares)


def _standard_error(shares: Array) -> float:
    count = len(shares)
    return math.hypot(*shares) * math.sqrt(count / (count - 1)) if count > 1 else math.nan


def score(
    name: str, outcomes: Sequence[Outcome], losses: Losses, exact: Losses | None, times: Sequence[float]
) -> Score:
    """The times are those of the mean step and of a slow one."""
    survivors = [outcome for outcome, kept in zip(outcomes, losses.kept, strict=True) if kept]
    error, shares = losses.mean(losses.kept)
    return Score(
        name,
        error,
        _standard_error(shares),
        *(losses.ratio(exact) if exact else (math.nan, math.nan)),
        blow_ups=sum(outcome.blew_up for outcome in outcomes),
        degenerate=sum(outcome.degenerate for outcome in outcomes) / sum(outcome.rows for outcome in outcomes),
        nees=sum(outcome.nees for outcome in survivors)
        / (sum(outcome.nees_terms for outcome in survivors) or math.nan),
        nis=sum(outcome.nis for outcome in survivors) / (sum(outcome.readings for outcome in survivors) or math.nan),
        step_seconds=times[0],
        slow_step_seconds=max(times),
        repaired=sum(outcome.repaired for outcome in outcomes) / sum(outcome.rows for outcome in outcomes),
    )


def ranked(scores: Sequence[Score]) -> list[Score]:
    """Blow-ups count first: an error over the paths that a filter survived flatters it."""
    return sorted(scores, key=lambda each: (each.blow_ups, math.inf if math.isnan(each.error) else each.error))


def recommend(
    scores: Sequence[Score], losses: Mapping[str, Losses], exact: Sequence[str], deadline: float, hard: bool = True
) -> Score | None:
    """The most accurate filter that fits the deadline; of equals, the fastest.

    The slow steps must meet a `hard` deadline. Merely to keep up, the mean step must.
    """
    timely = [each for each in scores if max(each.step_seconds, hard * each.slow_step_seconds) <= deadline]
    fitting = ranked([each for each in timely if math.isfinite(each.error)])
    if not fitting:
        return None
    best = fitting[0]
    # If the model is right, only luck beats the true posterior.
    unbeaten = [
        each
        for each in fitting
        if each.filter in exact
        and each.blow_ups == best.blow_ups
        and not losses[best.filter].clearly_beats(losses[each.filter])
    ]
    best = min(unbeaten, key=lambda each: each.step_seconds, default=best)
    equals = [
        each
        for each in fitting
        if each.error <= best.error + _SAME * abs(best.error)
        or not losses[best.filter].clearly_beats(losses[each.filter])
    ]
    return fastest_near(equals, best, _CHANCE)


def fastest_near(scores: Sequence[Score], best: Score, share: float) -> Score:
    near = [s for s in scores if s.blow_ups <= best.blow_ups and s.error <= best.error + share * abs(best.error)]
    return min(near, key=lambda each: each.step_seconds)

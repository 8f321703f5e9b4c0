"""Runs several filters on the same data and scores them."""

import math
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, as_completed
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .._api.cautions import ReadingWarning
from .._api.filter import Filter
from .._config import Config
from .._errors import InputError, suggestion
from .._logs import Chunk
from .._logs.layout import mean_columns
from .._logs.truth import quantities
from .._trials.step_cost import slow_step_seconds, step_cost
from .candidates import Candidate, choose_candidates
from .scores import Losses, Score, ranked, recommend, score
from .trials import Outcome, Paths, run_trials

_BATCHES = 200
_SMALLEST_BATCH = 5
_TIMED_ROWS = 2000
_MOST_DEGENERATE = 0.01


@dataclass(frozen=True)
class Comparison:
    scores: list[Score]
    """The best first."""
    scored_states: list[str]
    """Empty for a log without truth, where the error is minus the log-likelihood of a value."""
    trials: int
    exact: str | None
    deadline: float
    recommended: Score | None
    refusals: dict[str, str]


class Study:
    def __init__(
        self,
        config: Config,
        source: Paths | Chunk,
        filters: Sequence[str] = (),
        states: Sequence[str] = (),
        with_variants: bool = False,
    ) -> None:
        self.source = source
        self.sample = source if isinstance(source, Chunk) else next(source.simulate(config))
        self.batches: Sequence[Paths | Chunk] = [source] if isinstance(source, Chunk) else _split(source)
        if np.isnan(self.sample.z).all():
            raise InputError("there are no readings to filter. Check the log's columns, or raise --steps")
        self.scored = _scored_states(config, self.sample, states)
        if not self.scored.any():
            # Likelihoods can be compared only if they cover the same readings.
            sensors = config.tables["sensors"]
            config = config.replace({"sensors": {name: {**table, "gate": None} for name, table in sensors.items()}})
        self.config = config
        self.candidates, self.refusals = choose_candidates(config, filters, with_variants)

    @property
    def tasks(self) -> int:
        return len(self.candidates) * len(self.batches)

    def run(self, executor: Executor, on_task: Callable[[], None] = lambda: None) -> Comparison:
        outcomes = self._collect(executor, on_task)
        is_log = isinstance(self.source, Chunk)
        losses = {name: Losses(own, self.scored, is_log) for name, own in outcomes.items()}
        sound = self._exact_filters(outcomes)
        exact = sound[0] if sound and self.scored.any() else None
        figures = [
            score(c.name, outcomes[c.name], losses[c.name], losses[exact] if exact else None, self._time(c))
            for c in self.candidates
        ]
        deadline = self.config.timing.deadline or _mean_interval(self.sample)
        return Comparison(
            ranked(figures),
            [name for name, scored in zip(self.config.model.states, self.scored, strict=True) if scored],
            len(outcomes[self.candidates[0].name]),
            exact,
            deadline,
            recommend(figures, losses, sound, deadline, hard=bool(self.config.timing.deadline)),
            self.refusals,
        )

    def _collect(self, executor: Executor, on_task: Callable[[], None]) -> dict[str, list[Outcome]]:
        futures = {
            each.name: [executor.submit(run_trials, each.config.tables, batch) for batch in self.batches]
            for each in self.candidates
        }
        everything = [future for own in futures.values() for future in own]
        try:
            for future in as_completed(everything):
                future.result()
                on_task()
        finally:
            for future in everything:
                future.cancel()
        return {name: [outcome for future in own for outcome in future.result()] for name, own in futures.items()}

    def _exact_filters(self, outcomes: dict[str, list[Outcome]]) -> list[str]:
        """The best reference first. One that often flags its grid as too coarse or too small is not exact here."""

        def is_sound(own: list[Outcome]) -> bool:
            return sum(t.rows if t.blew_up else t.degenerate for t in own) <= _MOST_DEGENERATE * sum(
                t.rows for t in own
            )

        exact = [each for each in self.candidates if each.exactness is not None and is_sound(outcomes[each.name])]
        return [each.name for each in sorted(exact, key=lambda each: each.exactness or 0)]

    def _time(self, candidate: Candidate) -> tuple[float, float]:
        """The mean step and a slow one: here, and after the workers are done, since the deadline is this machine's."""
        log = self.sample.take(slice(_TIMED_ROWS))
        arguments = Filter(candidate.config), log.t, log.z, log.u, log.given
        with warnings.catch_warnings(action="ignore", category=ReadingWarning):
            return step_cost(*arguments).seconds, slow_step_seconds(*arguments)


def _split(paths: Paths) -> list[Paths]:
    size = max(_SMALLEST_BATCH, math.ceil(len(paths.numbers) / _BATCHES))
    return [replace(paths, numbers=paths.numbers[first : first + size]) for first in range(0, len(paths.numbers), size)]


def _scored_states(config: Config, sample: Chunk, wanted: Sequence[str]) -> NDArray[np.bool_]:
    """By the covariance's coordinates. A vector or a rotation may be named whole."""
    model = config.model
    has_truth = np.asarray(~np.isnan(sample.truth[:, mean_columns(model)]).all(axis=0))
    places = {name: slice(i, i + 1) for i, name in enumerate(model.states)}
    places |= {each.name: each.coordinates for each in quantities(model)}
    named = np.full(len(has_truth), not wanted)
    for name in wanted:
        if name not in places:
            raise InputError(f"--state {name}: unknown state. {suggestion(name, places)}")
        if not has_truth[places[name]].any():
            column = model.groups.get(name, [name])[0]
            raise InputError(f"--state {name}: the log has no values in a column true_{column}")
        named[places[name]] = True
    scored: NDArray[np.bool_] = named & has_truth
    return scored


def _mean_interval(log: Chunk) -> float:
    """Without a deadline, a filter must still keep up."""
    gaps = np.diff(log.t)
    return float(gaps[gaps > 0].sum() / len(gaps)) if (gaps > 0).any() else math.inf

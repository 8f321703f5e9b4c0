"""The text that a replay ends with."""

from collections.abc import Iterator

import numpy as np

from .._api.filter import Filter
from .._output.terminal import aligned
from .._status import Status, describe
from .scores import Scores
from .verdict import verdicts

_EVENTS = {
    "late": "late readings dropped",
    "refiltered": "late readings fused",
    "wild_stamps": "wild stamps undone",
    "clock_resets": "resets because the clock stepped back",
}


def summarise(estimator: Filter, scores: Scores, is_smoothed: bool) -> str:
    parts = [
        "\n".join(_overview(estimator, scores, is_smoothed)),
        aligned(list(_states(estimator, scores))),
        aligned(list(_sensors(estimator, scores))),
        "\n".join(verdicts(estimator._config, scores)),
    ]
    return "\n\n".join(parts)


def _overview(estimator: Filter, scores: Scores, is_smoothed: bool) -> Iterator[str]:
    method = f"{estimator._assembly.setup.kind}{', smoothed' * is_smoothed}, {estimator.backend} back end"
    yield f"{scores.rows} rows from t = {scores.first_t:.15g} to {scores.last_t:.15g} ({method})"
    yield f"Log-likelihood: {estimator.log_likelihood:.4f}"
    counts = {flag: scores.statuses[np.arange(256) & flag.value != 0].sum() for flag in Status}
    flagged = [f"{count} {describe(flag)}" for flag, count in counts.items() if count]
    yield f"Status of the rows: {', '.join([f'{scores.statuses[0]} ok', *flagged])}"
    events = estimator._streams.events
    if happened := [f"{words}: {events[event]}" for event, words in _EVENTS.items() if events[event]]:
        yield f"Stamps out of order ({'; '.join(happened)}). Sort the log, or see timing.max_lag."
    if scores.start.text is not None:
        yield f"RMSE, NIS and verdicts are of the {scores.scored_rows} rows from t = {scores.start.time:.15g}."


def _states(estimator: Filter, scores: Scores) -> Iterator[list[str]]:
    has_truth = bool(scores.truths.any())
    yield ["State", "Last estimate", "Last std", *["RMSE", "Expected RMSE"] * has_truth]
    for i, state in enumerate(estimator.states):
        errors = [f"{scores.rmse[i]:.4g}", f"{scores.expected_rmse[i]:.4g}"] if scores.truths[i] else ["-", "-"]
        yield [state, f"{scores.last_mean[i]:.7g}", f"{scores.last_std[i]:.7g}", *errors * has_truth]


def _sensors(estimator: Filter, scores: Scores) -> Iterator[list[str]]:
    yield ["Sensor", "Fused", "Rejected", "Undone", "Mean NIS", "Expected NIS", "Correlation"]
    for own, tally in zip(scores.sensors, estimator._streams.stepper.sensors.tallies(), strict=True):
        figures = ["-"] * 3
        if own.readings:
            figures = [
                f"{own.nis / own.readings:.3g}",
                f"{own.components / own.readings:.3g}",
                f"{own.correlation:.2f}",
            ]
        yield [own.sensor.name, *(str(tally[count]) for count in ("fused", "rejected", "undone")), *figures]

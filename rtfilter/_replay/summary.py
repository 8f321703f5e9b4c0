"""The text that a replay ends with."""

from collections.abc import Iterator

from .._api.filter import Filter
from .._config import Config
from .._logs.layout import mean_columns
from .._output.terminal import aligned
from .._status import Status, describe
from .scores import Scores
from .second_opinion import SecondOpinion
from .verdict import verdicts

_EVENTS = {
    "late": "late readings dropped",
    "refiltered": "late readings fused",
    "wild_stamps": "wild stamps undone",
    "clock_resets": "resets because the clock stepped back",
}


def summarise(estimator: Filter, scores: Scores, opinion: SecondOpinion, is_smoothed: bool) -> str:
    parts = [
        "\n".join(_overview(estimator, scores, is_smoothed)),
        aligned(list(_states(estimator._config, scores))),
        *([aligned(list(_modes(estimator._config, scores)))] if estimator._config.modes else []),
        aligned(list(_sensors(estimator, scores))),
        "\n".join(verdicts(estimator._config, scores, opinion)),
    ]
    return "\n\n".join(parts)


def _overview(estimator: Filter, scores: Scores, is_smoothed: bool) -> Iterator[str]:
    method = f"{estimator._assembly.setup.kind}{', smoothed' * is_smoothed}, {estimator.backend} back end"
    yield f"{scores.rows} rows from t = {scores.first_t:.15g} to {scores.last_t:.15g} ({method})"
    yield f"Log-likelihood: {estimator.log_likelihood:.4f}"
    flagged = [f"{count} {describe(flag)}" for flag in Status if (count := scores.count_of(flag))]
    yield f"Status of the rows: {', '.join([f'{scores.statuses[0]} ok', *flagged])}"
    events = estimator._streams.events
    if happened := [f"{words}: {events[event]}" for event, words in _EVENTS.items() if events[event]]:
        yield f"Stamps out of order ({'; '.join(happened)}). Sort the log, or see timing.max_lag."
    yield from _invalid_rows(estimator._config, scores)
    if scores.start.text is not None:
        yield f"NIS and verdicts are of the {scores.judged_rows} rows from t = {scores.start.time:.15g}."
    if scores.errors.rows:
        yield f"RMSE is of the {scores.errors.rows} {'rows' if scores.start.text is None else 'of them'} with truth."


def _invalid_rows(config: Config, scores: Scores) -> Iterator[str]:
    if scores.waiting_rows and config.prior.start:
        needed = ", ".join(config.columns[column] for column in config.prior.start.columns)
        if scores.waiting_rows == scores.rows:
            yield f"No estimate is valid: prior.mean waits for a row with {needed}, and the log has none."
        else:
            yield f"The first {scores.waiting_rows} estimates are not valid: prior.mean waits for a row with {needed}."
    if alarms := scores.count_of(Status.INCONSISTENT):
        yield (
            f"A sensor's alarm is on in {alarms} rows, first at t = {scores.first_alarm_t:.15g}. Those estimates are "
            "not valid: the filter is lost, or a noise level is too low."
        )


def _states(config: Config, scores: Scores) -> Iterator[list[str]]:
    model, errors, last = config.model, scores.errors, scores.last
    width, columns = 5 if errors.rows else 3, mean_columns(model)

    def row(name: str, *figures: float | None, coordinates: slice = slice(0)) -> list[str]:
        cells = [name, *("-" if figure is None else f"{figure:.7g}" for figure in figures), "-", "-"]
        if errors.counts[coordinates].any():
            cells[3:] = f"{errors.rmse(coordinates):.4g}", f"{errors.expected_rmse(coordinates):.4g}"
        return cells[:width]

    yield ["State", "Last estimate", "Last std", "RMSE", "Expected RMSE"][:width]
    for quantity in errors.quantities:
        if quantity.kind != "number" and quantity in errors.scored:
            yield row(quantity.name, None, None, coordinates=quantity.coordinates)
        if quantity.kind == "rotation":
            w = columns[quantity.first] - 1
            yield row(model.mean_names[w], last.mean[-1, w], None)
        for i in range(quantity.first, quantity.first + quantity.size):
            yield row(model.states[i], last.mean[-1, columns[i]], last.std[-1, i], coordinates=slice(i, i + 1))
    yield from map(row, model.outputs, last.outputs[-1], last.output_stds[-1])


def _modes(config: Config, scores: Scores) -> Iterator[list[str]]:
    yield ["Mode", "Last probability", "Mean probability"]
    for mode, last, total in zip(config.modes, scores.last.modes[-1], scores.mode_sums, strict=True):
        yield [mode.name, f"{last:.3f}", f"{total / scores.judged_rows:.3f}"]


def _sensors(estimator: Filter, scores: Scores) -> Iterator[list[str]]:
    yield ["Sensor", "Fused", "Rejected", "Undone", "Mean NIS", "Expected NIS", "Correlation"]
    for own, counters in zip(scores.sensors, estimator._streams.stepper.sensors.counters(), strict=True):
        figures = ["-"] * 3
        if own.readings:
            figures = [
                f"{own.nis / own.readings:.3g}",
                f"{own.components / own.readings:.3g}",
                f"{own.correlation:.2f}",
            ]
        yield [own.sensor.name, *(str(counters[count]) for count in ("fused", "rejected", "undone")), *figures]

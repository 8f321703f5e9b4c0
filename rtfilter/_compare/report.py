"""A comparison as text, CSV or JSON."""

import csv
import dataclasses
import json
import math
from collections.abc import Iterator
from typing import IO

from .._output.terminal import aligned
from .._trials.step_cost import duration
from . import Comparison
from .scores import Score, fastest_near

_NEARLY_AS_GOOD = 0.05


def as_text(comparison: Comparison, is_log: bool) -> Iterator[str]:
    if states := ", ".join(comparison.scored_states):
        error = f"the mean squared error in {states}{', summed' if len(comparison.scored_states) > 1 else ''}"
    else:
        error = "minus the log-likelihood of a value, since the log has no truth"
    trials = "parts of the log" if is_log else "simulated paths"
    yield f"Error is {error}, +- its standard error over {comparison.trials} {trials}."
    yield (
        f"Ratio is to the exact filter, {comparison.exact}. " * bool(comparison.exact)
        + "NEES and NIS should be near 1.\n"
    )
    table = [
        ("Filter", "Error", "Ratio", "Blow-ups", "Repaired", "Degenerate", "NEES", "NIS", "Step", "Slow step"),
        *map(_row, comparison.scores),
    ]
    yield aligned([row if comparison.exact else row[:2] + row[3:] for row in table]) + "\n"
    for name, reason in comparison.refusals.items():
        yield f"Left out {name}: {reason}."
    if not is_log and any(each.blow_ups for each in comparison.scores):
        yield "A filter's error, ratio, NEES and NIS leave out the paths on which it blew up."
    yield from _advice(comparison)


def _row(each: Score) -> tuple[str, ...]:
    return (
        each.filter,
        _with_error(each.error, each.error_se, ".4g", ".2g"),
        _with_error(each.ratio, each.ratio_se, *[".3f" if each.ratio < 100 else ".3g"] * 2),
        str(each.blow_ups),
        f"{100 * each.repaired:.3g}%",
        f"{100 * each.degenerate:.3g}%",
        _with_error(each.nees, math.nan, ".3g", ""),
        _with_error(each.nis, math.nan, ".3g", ""),
        duration(each.step_seconds),
        duration(each.slow_step_seconds),
    )


def _with_error(value: float, error: float, form: str, error_form: str) -> str:
    if math.isnan(value):
        return "-"
    return f"{value:{form}}" + (f" +- {error:{error_form}}" if error > 0 else "")


def _advice(comparison: Comparison) -> Iterator[str]:
    best, deadline = comparison.recommended, comparison.deadline
    limit = f" within {duration(deadline)} a step" if math.isfinite(deadline) else ""
    if best is None:
        yield f"No filter gives a usable estimate{limit}."
        return
    yield f"Recommended: {best.filter}. No filter is clearly more accurate{limit}, and none as good is faster."
    if best.blow_ups:
        yield "It too blew up at times: look at the model, its noise levels and its prior."
    cheap = fastest_near(comparison.scores, best, _NEARLY_AS_GOOD)
    if comparison.scored_states and best.error > 0 and 2 * cheap.step_seconds < best.step_seconds:
        excess, speed = 100 * (cheap.error / best.error - 1), best.step_seconds / cheap.step_seconds
        yield f"{cheap.filter} has {excess:.1f}% more error and is {speed:.0f} times as fast."


def write_json(comparison: Comparison, file: IO[str]) -> None:
    document = {
        "filters": [_record(each) for each in comparison.scores],
        "recommended": comparison.recommended and comparison.recommended.filter,
        "exact": comparison.exact,
        "states": comparison.scored_states,
        "trials": comparison.trials,
        "deadline": comparison.deadline if math.isfinite(comparison.deadline) else None,
        "left_out": comparison.refusals,
    }
    print(json.dumps(document, indent=2, allow_nan=False), file=file)


def write_csv(comparison: Comparison, file: IO[str]) -> None:
    writer = csv.DictWriter(file, [*_record(comparison.scores[0]), "recommended"], lineterminator="\n")
    writer.writeheader()
    writer.writerows({**_record(s), "recommended": int(s is comparison.recommended)} for s in comparison.scores)


def _record(each: Score) -> dict[str, object]:
    return {
        key: None if isinstance(value, float) and not math.isfinite(value) else value
        for key, value in dataclasses.asdict(each).items()
    }

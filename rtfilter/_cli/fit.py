"""`rtfilter fit`."""

import importlib.util
import math
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .._errors import InputError, missing_extra
from .._output.files import STANDARD_STREAM, atomic_output, refuse_to_overwrite
from .log_options import Stream, for_recording
from .options import Assignments, ConfigPath, open_config

if TYPE_CHECKING:
    from .._fit import Fit

_NOTICEABLY = 1.1


def command(
    config: ConfigPath,
    log: Annotated[Path, typer.Argument(metavar="LOG", help="The readings to fit.")],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="The new config.", show_default="NAME_fitted.toml"),
    ] = None,
    free: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="Fit only this parameter, or the numbers under this key, such as model.diffusion or sensors.gps. "
            "Repeatable.",
            show_default="every parameter and noise level",
        ),
    ] = None,
    truth: Annotated[
        bool, typer.Option("--truth", help="Minimise the error against the log's true_ columns, not the likelihood.")
    ] = False,
    start: Annotated[
        str | None,
        typer.Option("--from", metavar="TIME", help="Score only the rows from this time on. Every row is filtered."),
    ] = None,
    stream: Stream = None,
    assignments: Assignments = None,
) -> None:
    """Find the parameters and noise levels that explain a log best, and write them to a new config."""
    if not all(map(importlib.util.find_spec, ("scipy", "tomlkit"))):
        raise missing_extra("fit", "fit")
    from .._config.lookups import with_file_names
    from .._fit import fit
    from .._fit.rewrite import rewritten
    from .._logs import read_whole_log
    from .._output.terminal import open_ended_progress

    opened = open_config(config, assignments)
    refuse_to_overwrite(output, config, log)
    if output is None:
        output = Path(f"{config.stem}_fitted.toml")
        if output.exists():
            raise InputError(f"{output} exists. Name the new config with -o, which may replace a file")
    with atomic_output(output) as file:
        readings = read_whole_log(for_recording(opened, stream), log)
        with open_ended_progress("Fitting", "trials") as (on_stage, on_trial):
            found = fit(opened, readings, free or (), on_trial, to_truth=truth, start=start, on_stage=on_stage)
        file.write(rewritten(config, with_file_names(found.tables, config, output)))
    to_file = output != STANDARD_STREAM
    print(*_report(found, truth), *[f"Wrote {output}."] * to_file, sep="\n", file=sys.stdout if to_file else sys.stderr)


def _report(found: "Fit", to_truth: bool) -> Iterator[str]:
    from .._output.terminal import aligned

    rows = [
        (each.name, f"{each.start:.6g}", f"{each.value:.15g}", _two_digits(each.standard_error))
        for each in found.estimates
    ]
    # Errors against truth are correlated from row to row, so their curvature gives no standard error.
    yield aligned([row[: 4 - to_truth] for row in [("Unknown", "Start", "Fitted", "Standard error"), *rows]])
    yield "\nLog-likelihood: {:.2f} before, {:.2f} after.".format(*found.log_likelihood)
    yield "Mean NIS per component, which should be near 1: {:.3g} before, {:.3g} after.".format(*found.nis)
    yield from _errors(found, to_truth)
    yield from _doubts(found, to_truth)
    if found.outliers:
        yield f"{found.outliers} values failed their sensor's gate and were left out."
    if found.lost:
        yield f"Warning: the filter did not fuse {found.lost} values. `rtfilter replay` counts the reasons."
    if not found.converged:
        yield "Warning: the search was still improving when it stopped. Fit again, from the new config."


def _errors(found: "Fit", to_truth: bool) -> Iterator[str]:
    from .._logs.truth import in_words

    worse = []
    for quantity in found.errors[1].scored:
        before, after = (sums.rmse(quantity.coordinates) for sums in found.errors)
        yield f"RMSE of {quantity.name}: {in_words(quantity, before)} before, {in_words(quantity, after)} after."
        worse += [quantity.name] * (after > _NOTICEABLY * before)
    if worse and not to_truth:
        yield f"Warning: the likeliest values make the error in {', '.join(worse)} larger. Fit with --truth instead."


def _doubts(found: "Fit", to_truth: bool) -> Iterator[str]:
    if kept := [each.name for each in found.estimates if each.standing == "kept"]:
        yield f"The log does not determine {', '.join(kept)}: left at the start."
    for each in found.estimates:
        if each.standing == "limit":
            side = "an upper" if each.value < each.start else "a lower"
            yield f"The log does not determine {each.name}, but gives {side} limit: moved only as far as that."
    fitted = [each for each in found.estimates if each.standing == "fitted"]
    if vague := [each.name for each in fitted if math.isinf(each.standard_error)]:
        yield f"The log does not determine {', '.join(vague)} apart from other unknowns. Choose some with --free."
    if not to_truth and (small := [each.name for each in fitted if abs(each.value) < each.standard_error < math.inf]):
        yield f"The log cannot tell {', '.join(small)} from 0."


def _two_digits(error: float) -> str:
    return "-" if math.isinf(error) else f"{float(f'{error:.2g}'):g}"

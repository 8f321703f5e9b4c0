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
from .options import Assignments, ConfigPath, open_config

if TYPE_CHECKING:
    from .._fit import Fit


def command(
    config: ConfigPath,
    log: Annotated[Path, typer.Argument(metavar="LOG", help="The readings to fit. No truth is needed.")],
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
    assignments: Assignments = None,
) -> None:
    """Find the parameters and noise levels that explain a log best, and write them to a new config."""
    if not all(map(importlib.util.find_spec, ("scipy", "tomlkit"))):
        raise missing_extra("fit", "fit")
    from .._fit import fit
    from .._fit.rewrite import rewritten
    from .._logs import read_whole_log
    from .._output.terminal import progress

    start = open_config(config, assignments)
    refuse_to_overwrite(output, config, log)
    if output is None:
        output = Path(f"{config.stem}_fitted.toml")
        if output.exists():
            raise InputError(f"{output} exists. Name the new config with -o, which may replace a file")
    with atomic_output(output) as file:
        readings = read_whole_log(start, log)
        with progress("Trying values") as advance:
            found = fit(start, readings, free or (), advance)
        file.write(rewritten(config, found.tables))
    to_file = output != STANDARD_STREAM
    print(*_report(found), *[f"Wrote {output}."] * to_file, sep="\n", file=sys.stdout if to_file else sys.stderr)


def _report(found: "Fit") -> Iterator[str]:
    from .._output.terminal import aligned

    rows = [
        (each.name, f"{each.start:.6g}", f"{each.value:.15g}", _two_digits(each.standard_error))
        for each in found.estimates
    ]
    yield aligned([("Unknown", "Start", "Fitted", "Standard error"), *rows])
    yield "\nLog-likelihood: {:.2f} before, {:.2f} after.".format(*found.log_likelihood)
    yield "Mean NIS per component, which should be near 1: {:.3g} before, {:.3g} after.".format(*found.nis)
    if vague := [each.name for each in found.estimates if math.isinf(each.standard_error)]:
        yield f"The log does not determine {', '.join(vague)}. Choose what to fit with --free."
    if small := [each.name for each in found.estimates if abs(each.value) < each.standard_error < math.inf]:
        yield f"The log cannot tell {', '.join(small)} from 0."
    if found.outliers:
        yield f"{found.outliers} values failed their sensor's gate and were left out."
    if found.lost:
        yield f"Warning: the filter did not fuse {found.lost} values. `rtfilter replay` counts the reasons."
    if not found.converged:
        yield "Warning: the search was still improving when it stopped. Fit again, from the new config."


def _two_digits(error: float) -> str:
    return "-" if math.isinf(error) else f"{float(f'{error:.2g}'):g}"

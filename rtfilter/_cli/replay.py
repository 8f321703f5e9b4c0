"""`rtfilter replay`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from .log_options import LogPath, Smooth, Start
from .options import Assignments, ConfigPath, open_config


def command(
    config: ConfigPath,
    log: LogPath,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Write the estimates as CSV; - is standard output."),
    ] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Also draw a picture: .png, .svg or .pdf.")] = None,
    start: Start = None,
    smooth: Smooth = False,
    assignments: Assignments = None,
) -> None:
    """Filter a log, and report errors against truth, innovation statistics and counts."""
    from .._output.files import STANDARD_STREAM
    from .._replay import replay

    summary = replay(open_config(config, assignments), log, output, plot, start, smooth)
    print(summary, file=sys.stderr if STANDARD_STREAM in (output, plot) else sys.stdout)

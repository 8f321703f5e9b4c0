"""`rtfilter replay`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from .log_options import AsRecorded, LogPath, Smooth, Start, Stream, for_recording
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
    stream: Stream = None,
    as_recorded: AsRecorded = False,
    assignments: Assignments = None,
) -> None:
    """Filter a log, and report errors against truth, innovation statistics and counts."""
    from .._output.files import STANDARD_STREAM
    from .._replay import replay

    opened = for_recording(open_config(config, assignments), stream, as_recorded)
    summary = replay(opened, log, output, plot, start, smooth)
    print(summary, file=sys.stderr if STANDARD_STREAM in (output, plot) else sys.stdout)

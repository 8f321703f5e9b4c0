"""`rtfilter plot`."""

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
        typer.Option(
            "--output", "-o", metavar="FILE", help="The picture: .png, .svg or .pdf.", show_default="LOG_plot.png"
        ),
    ] = None,
    start: Start = None,
    smooth: Smooth = False,
    stream: Stream = None,
    as_recorded: AsRecorded = False,
    assignments: Assignments = None,
) -> None:
    """Filter a log and draw it: states with their uncertainty, readings, truth and innovations."""
    from .._output.files import STANDARD_STREAM
    from .._replay import replay

    opened = for_recording(open_config(config, assignments), stream, as_recorded)
    picture = output or Path(f"{'log' if log == STANDARD_STREAM else log.stem}_plot.png")
    replay(opened, log, None, picture, start, smooth, tries_advice=False)
    print(f"Wrote {picture}.", file=sys.stderr if picture == STANDARD_STREAM else sys.stdout)

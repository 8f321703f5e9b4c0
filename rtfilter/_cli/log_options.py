"""Arguments of the commands that replay a log."""

from pathlib import Path
from typing import Annotated

import typer

from .._config import Config

LogPath = Annotated[
    Path,
    typer.Argument(metavar="LOG", help="The CSV log or flight recording; - is standard input.", show_default=False),
]
Start = Annotated[
    str | None,
    typer.Option(
        "--from",
        metavar="TIME",
        help="Judge and draw only the rows from this time on, when the filter has settled: seconds, an ISO 8601 date, "
        "or +SECONDS after the first row. Every row is still filtered.",
    ),
]
Smooth = Annotated[
    bool, typer.Option("--smooth", help="Let each estimate use later readings too. Holds the whole log in memory.")
]
Stream = Annotated[str | None, typer.Option("--id", help="Which stream of a flight recording to read.")]
AsRecorded = Annotated[
    bool, typer.Option("--as-recorded", help="Use the tuning in a flight recording, although the config's differs.")
]


def for_recording(config: Config, stream: str | None, as_recorded: bool = False) -> Config:
    keys = {"log.id": stream, "log.as_recorded": as_recorded or None}
    chosen = {key: value for key, value in keys.items() if value is not None}
    return config.replace(chosen) if chosen else config

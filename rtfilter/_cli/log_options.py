"""Arguments of the commands that replay a log."""

from pathlib import Path
from typing import Annotated

import typer

LogPath = Annotated[Path, typer.Argument(metavar="LOG", help="The CSV log; - is standard input.", show_default=False)]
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

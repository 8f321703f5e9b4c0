"""`rtfilter check`."""

import time
from typing import Annotated

import typer

from .._errors import printable
from .options import Assignments, ConfigPath, open_config


def command(
    config: ConfigPath,
    equations: Annotated[bool, typer.Option("--equations", help="Show the equations even if they are long.")] = False,
    latex: Annotated[bool, typer.Option("--latex", help="Show them all, in LaTeX.")] = False,
    no_host: Annotated[
        bool, typer.Option("--no-host", help="Skip what depends on this host: files, folders, the deadline.")
    ] = False,
    assignments: Assignments = None,
) -> None:
    """Validate a config as `run` would, and show its equations and the cost of a step."""
    started = time.process_time()
    checked = open_config(config, assignments)
    # Only now, so that a file that cannot be read is refused at once.
    from .._check import SECONDS, report

    left = max(SECONDS - (time.process_time() - started), 1)
    for paragraph in report(checked, latex, equations, not no_host, left):
        print(*map(printable, paragraph.split("\n")), sep="\n", end="\n\n", flush=True)

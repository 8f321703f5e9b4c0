"""`rtfilter check`."""

from typing import Annotated

import typer

from .options import Assignments, ConfigPath, open_config


def command(
    config: ConfigPath,
    latex: Annotated[bool, typer.Option("--latex", help="Write the equations in LaTeX.")] = False,
    assignments: Assignments = None,
) -> None:
    """Validate a config, and show its equations and the cost of a step."""
    from .._check import report

    for paragraph in report(open_config(config, assignments), latex):
        print(paragraph, end="\n\n", flush=True)

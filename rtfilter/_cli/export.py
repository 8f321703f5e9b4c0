"""`rtfilter export`."""

from pathlib import Path
from typing import Annotated

import typer

from .options import Assignments, ConfigPath, open_config


def command(
    config: ConfigPath,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="Where to write. Default: here, or nowhere with --check."),
    ] = None,
    name: Annotated[str, typer.Option(help="Of the two files, and the start of every name in them.")] = "model",
    float32: Annotated[bool, typer.Option("--float32", help="Compute in single precision, but for the time.")] = False,
    check: Annotated[
        Path | None,
        typer.Option(
            metavar="LOG", help="Build the C, and compare it with replay on this log. Status 1 if they differ."
        ),
    ] = None,
    assignments: Assignments = None,
) -> None:
    """Write the filter as plain C99 for firmware: NAME.c and NAME.h."""
    from .._export import export
    from .._export.check import check as compare

    exported = export(open_config(config, assignments), name, float32)
    if output or not check:
        print("Wrote {} and {}".format(*exported.write(output or Path())))
    if check:
        report, agrees = compare(exported, check)
        print(report)
        if not agrees:
            raise typer.Exit(1)

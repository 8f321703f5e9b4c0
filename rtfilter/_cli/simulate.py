"""`rtfilter simulate`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from .._config import Config, values
from .._config.source import parse_assignment
from .._errors import InputError
from .._types import Array
from .options import Assignments, ConfigPath, open_config

_DEFAULT_STEPS = 1000


def command(
    config: ConfigPath,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="LOG", help="The log to write; - is standard output.")
    ] = Path("-"),
    steps: Annotated[int | None, typer.Option(min=1, help="Rows.", show_default=str(_DEFAULT_STEPS))] = None,
    duration: Annotated[float | None, typer.Option(metavar="SECONDS", help="The length, instead of --steps.")] = None,
    dt: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="Time between rows.", show_default="the shortest period, or 0.01"),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same log.")] = 0,
    inputs: Annotated[
        list[str] | None,
        typer.Option("--input", metavar="NAME=VALUE", help="Hold an input at this value instead of 0. Repeatable."),
    ] = None,
    assignments: Assignments = None,
) -> None:
    """Make a log, with the true states, by simulating a config's model and sensors."""
    from .._logs.simulated import write_simulation
    from .._output.files import STANDARD_STREAM, refuse_to_overwrite
    from .._trials.simulation import Simulator, natural_step

    opened = open_config(config, assignments)
    refuse_to_overwrite(output, config)
    for option, seconds in (("--dt", dt), ("--duration", duration)):
        if seconds is not None and not 1e-12 <= seconds <= 1e12:
            raise InputError(f"{option}: expected seconds between 1e-12 and 1e12, got {seconds:g}")
    if steps and duration:
        raise InputError("give either --steps or --duration, not both")
    dt = dt or natural_step(opened)
    rows = math.ceil(duration / dt * (1 - 1e-12)) if duration else steps or _DEFAULT_STEPS
    write_simulation(output, opened, Simulator(opened).path(rows, seed, dt, _held_inputs(opened, inputs or [])), dt)
    if output != STANDARD_STREAM:
        print(f"Wrote {rows} rows, {dt:g} s apart, to {output}.")


def _held_inputs(config: Config, assignments: list[str]) -> Array:
    for assignment in assignments:
        if "=" not in assignment[1:]:
            raise InputError(f"--input {assignment}: expected NAME=VALUE")
    given = dict(map(parse_assignment, assignments))
    return values.vector(given, config.model.inputs, config.model.parameters, "--input", default=0)

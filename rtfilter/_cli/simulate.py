"""`rtfilter simulate`."""

import math
import sys
from pathlib import Path
from typing import Annotated

import typer

from .._config import Config, values
from .._config.source import parse_assignment
from .._errors import InputError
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
        typer.Option(
            "--input",
            metavar="NAME=VALUE",
            help="An input: a number, or a formula of t and the states. Repeatable.",
            show_default="simulate.inputs, or 0",
        ),
    ] = None,
    assignments: Assignments = None,
) -> None:
    """Make a log, with the true states, by simulating a config's model and sensors."""
    from .._logs.simulated import write_simulation
    from .._output.files import STANDARD_STREAM, refuse_to_overwrite
    from .._trials.simulation import GIVEN_RANGE, Simulator, natural_step

    opened = _with_inputs(open_config(config, assignments), inputs or [])
    refuse_to_overwrite(output, config)
    for option, seconds in (("--dt", dt), ("--duration", duration)):
        if seconds is not None and not 1e-12 <= seconds <= 1e12:
            raise InputError(f"{option}: expected seconds between 1e-12 and 1e12, got {seconds:g}")
    if steps and duration:
        raise InputError("give either --steps or --duration, not both")
    dt = dt or natural_step(opened)
    rows = math.ceil(duration / dt * (1 - 1e-12)) if duration else steps or _DEFAULT_STEPS
    simulator = Simulator(opened)
    path = simulator.path(rows, seed, dt)
    write_simulation(output, opened, path, dt)
    if path.inexact_rows:
        cause = f"the substeps ran out in {path.inexact_rows} rows, so the path may be inexact"
        print(f"rtfilter: warning: {cause}. Lower --dt, or raise model.max_substeps", file=sys.stderr)
    if drawn := [name for i, name in enumerate(opened.given_columns) if i not in simulator.scenario.given]:
        cause = "{} were drawn at random between {} and {}".format(", ".join(drawn), *GIVEN_RANGE)
        print(f"rtfilter: warning: {cause}. simulate.given takes a formula for each", file=sys.stderr)
    if output != STANDARD_STREAM:
        print(f"Wrote {rows} rows, {dt:g} s apart, to {output}.")


def _with_inputs(config: Config, assignments: list[str]) -> Config:
    for assignment in assignments:
        if "=" not in assignment[1:]:
            raise InputError(f"--input {assignment}: expected NAME=VALUE")
    given = dict(map(parse_assignment, assignments))
    values.subset(list(given), config.model.input_layout.identifiers, "--input")
    return config.replace({f"simulate.inputs.{name}": value for name, value in given.items()}) if given else config

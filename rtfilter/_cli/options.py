"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from .._config import Config, read_config
from .._config.source import parse_assignment

ConfigPath = Annotated[Path, typer.Argument(metavar="CONFIG", help="The TOML config.", show_default=False)]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a config key, such as filter.kind=ukf. Repeatable."),
]


def open_config(path: Path, assignments: list[str] | None) -> Config:
    return read_config(path, dict(map(parse_assignment, assignments or [])))

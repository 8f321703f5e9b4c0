"""Arguments of the commands that talk to a daemon."""

from pathlib import Path
from typing import Annotated

import typer

from ..._config import blaming
from ..._errors import ConfigError, InputError
from ..._transport.clients import Controller
from ..._transport.endpoints import check_endpoint, placement, reachable
from ..._types import Table
from ..options import open_config

Target = Annotated[
    str, typer.Argument(metavar="ENDPOINT", help="The endpoint, or the daemon's config.", show_default=False)
]
Key = Annotated[Path | None, typer.Option(help="This client's .key_secret file, for a daemon that uses CURVE.")]
ServerKey = Annotated[str | None, typer.Option(help="The daemon's public key, or its .key file.")]
Stream = Annotated[str | None, typer.Option("--id", help="Only the stream with this id.")]
Timeout = Annotated[float, typer.Option(min=0, max=1e6, help="Seconds to wait for the daemon.")]


def find_endpoint(target: str, table: str, assignments: list[str] | None) -> tuple[str, bool]:
    """The client's side of the socket that a config's table describes, and whether the client binds it."""
    if "://" in target:
        return check_endpoint(target, "ENDPOINT"), False
    if not Path(target).exists():
        raise InputError(f"{target} is neither a config nor an endpoint such as tcp://127.0.0.1:5556")
    config = open_config(Path(target), assignments)
    with blaming(config.path):
        if table != "control":
            endpoint, daemon_binds = placement(config, table)
            return reachable(endpoint), not daemon_binds
        if config.control.bind is None:
            raise ConfigError("control.bind is not set, so the daemon has no control socket")
        return reachable(check_endpoint(config.control.bind, "control.bind")), False


def ask(
    target: str,
    assignments: list[str] | None,
    key: Path | None,
    server_key: str | None,
    command: str,
    timeout: float,
    **fields: object,
) -> Table:
    with Controller(find_endpoint(target, "control", assignments)[0], key, server_key) as controller:
        return controller.ask(command, timeout, **fields)

"""rtfilter reset"""

from typing import Annotated

import typer

from .._transport.clients import Controller
from .connection import Key, ServerKey, Target, Timeout, find_endpoint, stream_id
from .options import Assignments


def command(
    target: Target,
    stream: Annotated[str | None, typer.Option("--id", help="Only the stream with this id.")] = None,
    timeout: Timeout = 3,
    key: Key = None,
    server_key: ServerKey = None,
    assignments: Assignments = None,
) -> None:
    """Return a running daemon's filters to the prior. It needs control.bind."""
    with Controller(find_endpoint(target, "control", assignments)[0], key, server_key) as controller:
        count = controller.ask("reset", timeout, id=stream_id(stream))["reset"]
    print(f"reset {count} stream{'s' * (count != 1)}")

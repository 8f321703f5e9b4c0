"""rtfilter forget"""

from typing import Annotated

import typer

from ..._transport.ids import parse_id
from ..options import Assignments
from .connection import Key, ServerKey, Target, Timeout, ask


def command(
    target: Target,
    stream: Annotated[str, typer.Option("--id", help="The stream's id.", show_default=False)],
    timeout: Timeout = 3,
    key: Key = None,
    server_key: ServerKey = None,
    assignments: Assignments = None,
) -> None:
    """Free one stream of a running daemon. It needs control.bind."""
    ask(target, assignments, key, server_key, "forget", timeout, id=parse_id(stream))
    print("forgot 1 stream")

"""rtfilter status"""

import json
from typing import Annotated

import typer

from ..._daemon.reporting.words import describe_status, describe_stream
from ..._transport.ids import parse_id
from ..options import Assignments
from .connection import Key, ServerKey, Stream, Target, Timeout, ask


def command(
    target: Target,
    as_json: Annotated[bool, typer.Option("--json", help="Print every figure as JSON.")] = False,
    stream: Stream = None,
    timeout: Timeout = 3,
    key: Key = None,
    server_key: ServerKey = None,
    assignments: Assignments = None,
) -> None:
    """Show a running daemon's rates, latencies, refusals and sensors, or one stream. It needs control.bind."""
    status = ask(target, assignments, key, server_key, "status", timeout, id=parse_id(stream))
    describe = describe_status if stream is None else describe_stream
    print(json.dumps(status, indent=2) if as_json else describe(status))

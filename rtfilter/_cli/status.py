"""rtfilter status"""

import json
from typing import Annotated

import typer

from .._daemon.report import describe_status
from .._transport.clients import Controller
from .connection import Key, ServerKey, Target, Timeout, find_endpoint
from .options import Assignments


def command(
    target: Target,
    as_json: Annotated[bool, typer.Option("--json", help="Print every figure as JSON.")] = False,
    timeout: Timeout = 3,
    key: Key = None,
    server_key: ServerKey = None,
    assignments: Assignments = None,
) -> None:
    """Show a running daemon's rates, latencies, refusals and sensors. It needs control.bind."""
    with Controller(find_endpoint(target, "control", assignments)[0], key, server_key) as controller:
        status = controller.ask("status", timeout)
    print(json.dumps(status, indent=2) if as_json else describe_status(status))

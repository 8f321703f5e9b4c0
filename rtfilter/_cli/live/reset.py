"""rtfilter reset"""

from ..._transport.ids import parse_id
from ..options import Assignments
from .connection import Key, ServerKey, Stream, Target, Timeout, ask


def command(
    target: Target,
    stream: Stream = None,
    timeout: Timeout = 3,
    key: Key = None,
    server_key: ServerKey = None,
    assignments: Assignments = None,
) -> None:
    """Return a running daemon's filters to the prior. It needs control.bind."""
    count = ask(target, assignments, key, server_key, "reset", timeout, id=parse_id(stream))["reset"]
    print(f"reset {count} stream{'s' * (count != 1)}")

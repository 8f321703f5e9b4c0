"""rtfilter reload"""

from ..options import Assignments
from .connection import Key, ServerKey, Target, Timeout, ask


def command(
    target: Target,
    timeout: Timeout = 120,
    key: Key = None,
    server_key: ServerKey = None,
    assignments: Assignments = None,
) -> None:
    """Have a running daemon read its config again, and keep its state. It needs control.bind."""
    changed = ask(target, assignments, key, server_key, "reload", timeout)["changed"]
    print(f"reloaded: {', '.join(changed) or 'the config is the same'}")

"""rtfilter watch"""

import contextlib
import itertools
import json
import math
import signal
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Annotated

import typer

from ..._errors import InputError
from ..._status import describe
from ..._transport.clients import Subscriber
from ..._transport.estimates import columns, describe_quantities
from ..._types import Table
from ..options import Assignments
from .connection import Key, ServerKey, Target, find_endpoint

_LINES_A_SECOND = 20


def command(
    target: Target,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Record to this new CSV file.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print each estimate as a line of JSON.")] = False,
    count: Annotated[int | None, typer.Option(min=1, help="Stop after this many estimates.")] = None,
    timeout: Annotated[float | None, typer.Option(min=0, max=1e6, help="Stop after this much silence.")] = None,
    topic: Annotated[str, typer.Option(help="Only topics that begin with this.")] = "",
    key: Key = None,
    server_key: ServerKey = None,
    assignments: Assignments = None,
) -> None:
    """Show or record a daemon's estimates, until Ctrl-C."""
    endpoint, bind = find_endpoint(target, "publish", assignments)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    received = 0
    with (
        Subscriber(endpoint, bind=bind, topic=topic, key=key, server_key=server_key) as subscriber,
        _recording(output) if output else contextlib.nullcontext(_print_json if as_json else _printer()) as show,
        contextlib.suppress(KeyboardInterrupt),
    ):
        if not subscriber.wait_connected(timeout):
            raise TimeoutError(f"no daemon at {endpoint} after {timeout:g} s")
        print(f"watching {endpoint}", file=sys.stderr, flush=True)
        for estimate in itertools.islice(iter(lambda: subscriber.receive(timeout), None), count):
            show(estimate)
            received += 1
    print(f"{received:,} estimates, {subscriber.lost:,} lost", file=sys.stderr)


def _print_json(estimate: Table) -> None:
    print(json.dumps(estimate), flush=True)


def _printer() -> Callable[[Table], None]:
    """A terminal gets a readable number of lines, and every change of status; a pipe gets all."""
    pause = 1 / _LINES_A_SECOND if sys.stdout.isatty() else 0
    shown_at = -math.inf
    shown_status: int | None = 0

    def show(estimate: Table) -> None:
        nonlocal shown_at, shown_status
        if time.monotonic() - shown_at < pause and estimate.get("status") == shown_status:
            return
        shown_at, shown_status = time.monotonic(), estimate.get("status")
        parts = [f"id={estimate['id']!r}"] if "id" in estimate else []
        parts += [f"t={estimate['t']:.3f}"] if "t" in estimate else []
        parts += describe_quantities(estimate)
        parts += [f"{estimate['latency_ns'] / 1e3:.1f} us"] if "latency_ns" in estimate else []
        parts += [describe(estimate["status"])] if "status" in estimate else []
        parts += [] if estimate.get("valid", True) else ["NOT VALID"]
        print("  ".join(parts), flush=True)

    return show


@contextlib.contextmanager
def _recording(path: Path) -> Iterator[Callable[[Table], None]]:
    """Row by row, not atomically: a recording that is killed after days should keep what it has."""
    from ..._logs.writer import safe_cell

    try:
        file: IO[str] = path.open("x" if path.is_file() else "w", newline="", encoding="utf-8", buffering=1)
    except OSError as error:
        raise InputError(f"cannot record to {path}: {error.strerror}") from None
    has_header = False

    def record(estimate: Table) -> None:
        nonlocal has_header
        row = columns(estimate)
        if not has_header:
            has_header = bool(file.write(",".join(safe_cell(title) for title, _ in row) + "\n"))
        file.write(",".join(safe_cell(cell) if isinstance(cell, str) else repr(cell) for _, cell in row) + "\n")

    try:
        yield record
    finally:
        file.close()
        if not has_header and path.is_file():
            path.unlink()

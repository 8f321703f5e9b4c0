"""Tables and progress bars for the long studies."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator, Sequence

_SECONDS_BETWEEN_LINES = 5


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Never wraps or shortens a cell, as Rich's tables do: figures must survive a narrow terminal and a pipe."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in rows
    )


@contextlib.contextmanager
def progress(description: str, total: int | None = None) -> Iterator[Callable[[], None]]:
    """A function to call after each piece of work. The bar shows on a terminal only."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    columns = (description, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as bar:
        task = bar.add_task(description, total=total)
        yield lambda: bar.advance(task)


@contextlib.contextmanager
def open_ended_progress(task: str, unit: str) -> Iterator[tuple[Callable[[str], None], Callable[[], None]]]:
    """Functions to call at each stage and after each piece of work.

    A terminal gets one line that changes. Anything else gets a line at once, and then one every few seconds.
    """
    from rich.console import Console

    began, due, count, stage = time.monotonic(), 0.0, 0, ""
    status = Console(stderr=True).status(task) if sys.stderr.isatty() else None

    def show(new_stage: str | None = None) -> None:
        nonlocal due, count, stage
        count, stage, elapsed = count + (new_stage is None), new_stage or stage, time.monotonic() - began
        line = f"{task}, stage {stage}: {count} {unit} in {elapsed:.0f} s"
        if status:
            status.update(line)
        elif elapsed >= due:
            due = elapsed + _SECONDS_BETWEEN_LINES
            print(line, file=sys.stderr, flush=True)

    with status or contextlib.nullcontext():
        yield show, show

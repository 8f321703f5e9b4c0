"""Runs work in a child process that is stopped when it takes too much time or memory.

A valid config can ask for gigabytes of particles or minutes of algebra, and neither can be interrupted from within.
"""

import math
import os
import resource
import signal
import time
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import NoReturn, TypeVar

from .._errors import InputError

Item = TypeVar("Item")

MOST_MEMORY = 700 * 10**6
_POLL_SECONDS = 0.01
# Work is charged by processor time, so that a busy host changes no verdict. This bounds work that only waits.
_WAITING_FACTOR = 20


class ExhaustedError(Exception):
    """The text says what the work needed."""


def supervised(work: Callable[[], Iterable[Item]], seconds: float) -> Iterator[Item]:
    """The items as they are made. An InputError in the child is raised here."""
    reader, writer = Pipe(duplex=False)
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        child = os.fork()
    if not child:
        reader.close()
        _serve(work, writer, seconds)
    writer.close()
    started = time.monotonic()
    try:
        while True:
            if reader.poll(_POLL_SECONDS):
                try:
                    kind, item = reader.recv()
                except EOFError:
                    raise ExhaustedError("more than this host gives a process") from None
                if kind == "end":
                    return
                if kind == "error":
                    raise item
                yield item
                continue
            waited = time.monotonic() - started
            spent, memory = _usage(child) or (waited, 0)
            if memory > MOST_MEMORY:
                raise ExhaustedError(f"more than {MOST_MEMORY // 10**6} MB")
            if spent > seconds or waited > _WAITING_FACTOR * seconds:
                raise ExhaustedError(f"more than {seconds:.0f} s")
    finally:
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
        reader.close()


def _serve(work: Callable[[], Iterable[object]], writer: Connection, seconds: float) -> NoReturn:
    try:
        # In case the parent is killed first.
        most, ceiling = math.ceil(seconds) + _WAITING_FACTOR, resource.getrlimit(resource.RLIMIT_CPU)[1]
        resource.setrlimit(resource.RLIMIT_CPU, (most if ceiling < 0 else min(most, ceiling), ceiling))
        for item in work():
            writer.send(("item", item))
        writer.send(("end", None))
    except (InputError, OSError) as error:
        writer.send(("error", error))
    except MemoryError:
        writer.send(("error", ExhaustedError("more memory than this host has")))
    except Exception:
        writer.send(("error", RuntimeError(traceback.format_exc())))
    finally:
        os._exit(0)


def _usage(process: int) -> tuple[float, int] | None:
    """Its processor seconds with those of its finished children, and its resident bytes."""
    try:
        fields = Path(f"/proc/{process}/stat").read_bytes().rpartition(b")")[2].split()
    except OSError:
        return None
    return sum(map(int, fields[11:15])) / os.sysconf("SC_CLK_TCK"), int(fields[21]) * resource.getpagesize()

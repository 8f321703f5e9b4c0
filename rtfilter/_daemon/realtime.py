"""Optional scheduling, pinning and locked memory. Each is tried where a refusal can still be explained."""

import contextlib
import ctypes
import os
import resource
from collections.abc import Iterator
from pathlib import Path

from .._config.settings import Realtime
from .._errors import ConfigError

_LOCK_CURRENT_AND_FUTURE_ON_FAULT = 1 | 2 | 4
_CAP_IPC_LOCK = 14
_PR_SET_TIMERSLACK = 29
_NO_LOCKING = (
    "realtime.lock_memory: locking memory is not permitted here. "
    "Set LimitMEMLOCK=infinity (ulimit -l unlimited), grant CAP_IPC_LOCK, or remove the key"
)


@contextlib.contextmanager
def scheduled(settings: Realtime) -> Iterator[None]:
    """Applies to the calling thread while inside, and for good to the threads that it starts there."""
    with contextlib.ExitStack() as undo:
        if settings.cpus:
            available = os.sched_getaffinity(0)
            if not available.issuperset(settings.cpus):
                raise ConfigError(f"realtime.cpus: this process may only use the CPUs {sorted(available)}")
            os.sched_setaffinity(0, settings.cpus)
            undo.callback(os.sched_setaffinity, 0, available)
        if settings.priority:
            before = os.sched_getscheduler(0), os.sched_getparam(0)
            try:
                os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(settings.priority))
            except OSError:
                raise ConfigError(
                    "realtime.priority: SCHED_FIFO is not permitted here. "
                    "Raise LimitRTPRIO (ulimit -r), grant CAP_SYS_NICE, or remove the key"
                ) from None
            undo.callback(os.sched_setscheduler, 0, *before)
        yield


def sharpen_timers() -> None:
    """By default Linux wakes the calling thread up to 50 microseconds late, to save power."""
    ctypes.CDLL(None).prctl(_PR_SET_TIMERSLACK, *map(ctypes.c_ulong, (1, 0, 0, 0)))


def fills_every_cpu(settings: Realtime) -> bool:
    """Whether the loop and libzmq's thread, at their priority, can leave the daemon's other threads nowhere to run."""
    available = os.sched_getaffinity(0)
    return bool(settings.priority) and len(available) <= min(2, len(set(settings.cpus) or available))


def check(settings: Realtime) -> None:
    with scheduled(settings):
        pass
    # Under a finite limit the lock could succeed now and make an allocation fail weeks later.
    unlimited = resource.getrlimit(resource.RLIMIT_MEMLOCK)[0] == resource.RLIM_INFINITY
    if settings.lock_memory and not (unlimited or _may_lock_anything()):
        raise ConfigError(_NO_LOCKING)


def lock_memory() -> None:
    if ctypes.CDLL(None).mlockall(_LOCK_CURRENT_AND_FUTURE_ON_FAULT) != 0:
        raise ConfigError(_NO_LOCKING)


def _may_lock_anything() -> bool:
    fields = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return bool(int(fields.get("CapEff", "0"), 16) >> _CAP_IPC_LOCK & 1)

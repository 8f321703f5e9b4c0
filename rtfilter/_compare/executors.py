"""Where a comparison's paths run."""

import contextlib
import multiprocessing
import os
import signal
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor

from .._errors import InputError, missing_extra

_PATIENCE_SECONDS = 10


def local_executor(workers: int | None) -> Executor:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    workers = min(workers or cores, cores)
    # Forking beside the progress bar's thread can deadlock. At Ctrl-C the workers end at once, and quietly.
    return ProcessPoolExecutor(
        workers, multiprocessing.get_context("spawn"), signal.signal, (signal.SIGINT, signal.SIG_DFL)
    )


@contextlib.contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise missing_extra("--dask", "dask") from None
    try:
        client = Client(address, timeout=_PATIENCE_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise InputError(f"--dask {address}: no scheduler answers ({error}). Give one as tcp://HOST:PORT") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=6 * _PATIENCE_SECONDS)
        except TimeoutError:
            raise InputError(
                f"--dask {address}: the scheduler has no workers. Start one: dask worker {address}"
            ) from None
        yield client.get_executor(pure=False)  # type: ignore[no-untyped-call]

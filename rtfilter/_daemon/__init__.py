"""The daemon: `serve` runs it, and `preflight.preflight` says whether it would start."""

import contextlib
import os
import signal
from collections.abc import Mapping

from .._config import Config, blaming

# A share of the one second within which a signal ends the daemon.
_LAST_WORDS_SECONDS = 0.1


def serve(config: Config, overrides: Mapping[str, object]) -> None:
    """Runs until SIGINT or SIGTERM. Call it from the main thread. A reload applies the overrides again."""
    from .reporting.log import Log
    from .supervisor import Supervisor

    log = Log()
    try:
        with blaming(config.path), contextlib.ExitStack() as stack:
            supervisor = Supervisor(config, overrides, log, stack)
            if not supervisor.run():
                # The loop is still in a step, and would come back to sockets that have been closed.
                log.close(_LAST_WORDS_SECONDS)
                os._exit(0)
    finally:
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
        log.close(_LAST_WORDS_SECONDS)

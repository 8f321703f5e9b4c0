"""The daemon's log. Nothing that writes to it can be held up by whoever reads it."""

import contextlib
import os
import queue
import threading
import time

_QUIET_SECONDS = 10.0
_BACKLOG = 1000
STDOUT, STDERR = 1, 2


class Log:
    def __init__(self) -> None:
        self._lines: queue.Queue[tuple[int, str] | None] = queue.Queue(_BACKLOG)
        self._last_said: dict[str, float] = {}
        self._writer = threading.Thread(target=self._write, name="log", daemon=True)
        self._writer.start()

    def say(self, text: str) -> None:
        self.put(STDERR, f"rtfilter: {text}")

    def is_due(self, subject: str) -> bool:
        """True at most once in ten seconds for each subject."""
        now = time.monotonic()
        if now - self._last_said.get(subject, -_QUIET_SECONDS) < _QUIET_SECONDS:
            return False
        self._last_said[subject] = now
        return True

    def put(self, descriptor: int, text: str) -> None:
        with contextlib.suppress(queue.Full):
            self._lines.put_nowait((descriptor, text))

    def close(self, timeout: float) -> None:
        with contextlib.suppress(queue.Full):
            self._lines.put_nowait(None)
        self._writer.join(timeout)

    def _write(self) -> None:
        for descriptor, text in iter(self._lines.get, None):
            # Not through sys.stderr, whose lock a blocked write would hold at exit.
            with contextlib.suppress(OSError):
                os.write(descriptor, f"{text}\n".encode(errors="replace"))

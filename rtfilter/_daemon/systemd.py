"""Readiness and the watchdog, by systemd's datagram protocol. Outside systemd this does nothing."""

import contextlib
import os
import socket
import threading
import time
from collections.abc import Iterator

_EXTEND_EVERY_SECONDS = 1.0
_EXTENSION_MICROSECONDS = 15_000_000


class Notifier:
    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        microseconds = os.environ.get("WATCHDOG_USEC", "")
        ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        # A third of the limit leaves room for the supervisor's own tick within the half that systemd advises.
        self._interval = int(microseconds) / 3e6 if microseconds.isdecimal() and ours else None
        self._fed_at, self._fed_turns = 0.0, 0

    def tell(self, message: str) -> None:
        if self._address:
            with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.sendto(message.encode(), socket.MSG_DONTWAIT, self._address)

    @contextlib.contextmanager
    def taking_time(self, most_seconds: float) -> Iterator[None]:
        """Keeps systemd from giving up on a start or a stop that is slow, but not on one that hangs."""
        done, give_up = threading.Event(), time.monotonic() + most_seconds

        def extend() -> None:
            while not done.wait(_EXTEND_EVERY_SECONDS) and time.monotonic() < give_up:
                self.tell(f"EXTEND_TIMEOUT_USEC={_EXTENSION_MICROSECONDS}")

        if self._address:
            threading.Thread(target=extend, name="patience", daemon=True).start()
        try:
            yield
        finally:
            done.set()

    def feed_watchdog(self, loop_turns: int) -> None:
        """Only while the loop makes progress; an idle loop still turns twenty times a second."""
        now = time.monotonic()
        if self._interval and now - self._fed_at >= self._interval and loop_turns != self._fed_turns:
            self._fed_at, self._fed_turns = now, loop_turns
            self.tell("WATCHDOG=1")

"""Restores the streams at start, and saves them from a thread of its own."""

import threading
import time
from collections.abc import Callable
from pathlib import Path

from .._errors import ConfigError
from .._native.daemon import Server, forget_streams, restore_stream, squeeze, unsqueeze
from .._types import Table
from . import checkpoint_file
from .checkpoint_file import Checkpoint, Unusable
from .reporting.log import Log
from .service import Service

_POLL_SECONDS = 0.001
_LONGEST_SLEEP_SECONDS = 1.0


class Checkpointer:
    def __init__(self, path: Path, service: Service, log: Log) -> None:
        assert service.checkpoint_buffer is not None
        self._path, self._service, self._buffer, self._log = path, service, service.checkpoint_buffer, log
        self._loop_ended = threading.Event()
        self._thread = threading.Thread(target=self._run, name="checkpoints", daemon=True)
        self._saved_at: float | None = None
        self._written = self._failed = self._restored = self._bytes = 0
        self._unusable: str | None = None
        self._set_aside: str | None = None

    def restore(self) -> None:
        """Leaves the file alone, since the start may still fail."""
        tuning = self._service.tuning
        try:
            checkpoint = checkpoint_file.read(self._path, tuning.config)
            if (count := len({stream for stream, _, _ in checkpoint.streams})) > tuning.server.table.capacity:
                raise ConfigError(f"streams.count: {self._path} holds {count} streams. Raise it, or move the file")
            load(checkpoint, tuning.server)
        except Unusable as cause:
            self._unusable = str(cause)
        except FileNotFoundError:
            pass
        except OSError as error:
            raise ConfigError(f"checkpoint.path: cannot use {self._path}: {error.strerror}") from None
        else:
            self._restored = count
            self._log.say(f"restored {count} stream{'s' * (count != 1)} from {self._path}")

    def start(self) -> None:
        if self._unusable:
            try:
                self._set_aside = str(checkpoint_file.set_aside(self._path))
            except OSError as error:
                raise ConfigError(f"checkpoint.path: cannot set {self._path} aside: {error.strerror}") from None
            self._log.say(f"checkpoint not used, since {self._unusable}. It is kept as {self._set_aside}")
        self._thread.start()

    def finish(self, torn: int) -> None:
        """Saves once more, however long that takes. The loop has ended, or is halted in a step of the stream `torn`."""
        self._loop_ended.set()
        self._thread.join()
        self._save(lambda: self._buffer.fill(self._service.mailbox.server, torn))

    def status(self) -> Table:
        return {
            "written": self._written,
            "failed": self._failed,
            "age": None if self._saved_at is None else time.monotonic() - self._saved_at,
            "bytes": self._bytes,
            "restored": self._restored,
            "set_aside": self._set_aside,
        }

    def _run(self) -> None:
        since = time.monotonic()
        while not self._loop_ended.is_set():
            # A reload may shorten the interval.
            left = since + self._service.tuning.config.checkpoint.every - time.monotonic()
            if not self._loop_ended.wait(min(left, _LONGEST_SLEEP_SECONDS)) and left <= _LONGEST_SLEEP_SECONDS:
                self._save(self._await_loop)
                since = time.monotonic()

    def _await_loop(self) -> None:
        self._service.loop.wake()
        while self._buffer.busy and not self._loop_ended.wait(_POLL_SECONDS):
            pass

    def _save(self, fill_tray: Callable[[], None]) -> None:
        try:
            if (streams := self._collect(fill_tray)) is None:
                return
            tuning = self._service.tuning
            core_size = tuning.server.streams.core_size
            checkpoint_file.write(
                self._path, checkpoint_file.capture(tuning.config, core_size, self._buffer.next_seq, streams)
            )
            self._bytes = self._path.stat().st_size
        except (OSError, MemoryError) as error:
            self._failed += 1
            if self._loop_ended.is_set():
                self._log.say(f"cannot write the last checkpoint {self._path}; the one before it stands: {error}")
            elif self._log.is_due("checkpoint"):
                self._log.say(f"cannot write the checkpoint {self._path}, but filtering goes on: {error}")
        else:
            self._written, self._saved_at = self._written + 1, time.monotonic()

    def _collect(self, fill_tray: Callable[[], None]) -> list[tuple[bytes, int, bytes]] | None:
        """The longest-silent stream first; None if the loop ended meanwhile."""
        streams, is_first = [], True
        while is_first or not self._buffer.finished:
            self._buffer.request(is_first)
            fill_tray()
            if self._buffer.busy:
                return None
            streams += [(stream, stamp, squeeze(snapshot)) for stream, stamp, snapshot in self._buffer.copies()]
            is_first = False
        return sorted(streams, key=lambda stream: stream[1])


def load(checkpoint: Checkpoint, server: Server) -> None:
    """All of it, or nothing and Unusable."""
    is_old, core_size = checkpoint.version == 1, server.streams.core_size
    # A record of format 1 may be laid out anew with more room.
    if checkpoint.core_size > core_size or (checkpoint.core_size < core_size and not is_old):
        raise Unusable("its state has another size than this filter's")
    try:
        for stream, stamp, saved in checkpoint.streams:
            restore_stream(server, stream, stamp, saved if is_old else unsqueeze(saved), is_old)
    except ValueError as error:
        forget_streams(server)
        raise Unusable(str(error)) from None
    server.counters.next_seq = checkpoint.next_seq

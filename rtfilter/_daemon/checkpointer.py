"""Restores the streams at start, and saves them from a thread of its own."""

import threading
import time
from pathlib import Path

from .._config import Config
from .._errors import ConfigError
from .._native.daemon import Chores, Loop, Server
from .._types import Table
from . import checkpoint_file
from .log import Log

_POLL_SECONDS = 0.001


class Checkpointer:
    def __init__(self, config: Config, path: Path, server: Server, chores: Chores, loop: Loop, log: Log) -> None:
        self._config, self._path, self._log = config, path, log
        self._server, self._chores, self._loop = server, chores, loop
        self._loop_ended = threading.Event()
        self._thread = threading.Thread(target=self._run, name="checkpoints", daemon=True)
        self._saved_at: float | None = None
        self._written = self._failed = self._restored = 0
        self._set_aside: str | None = None

    def restore(self) -> None:
        try:
            try:
                checkpoint = checkpoint_file.read(self._path, self._config)
                if checkpoint.core_size != self._server.streams.core_size:
                    raise checkpoint_file.Unusable("its state has another size than this filter's")
            except checkpoint_file.Unusable as cause:
                self._set_aside = str(checkpoint_file.set_aside(self._path))
                self._log.say(f"checkpoint not used, since {cause}. It is kept as {self._set_aside}")
                return
        except FileNotFoundError:
            return
        except OSError as error:
            raise ConfigError(f"checkpoint.path: cannot use {self._path}: {error.strerror}") from None
        self._restored = len(checkpoint.streams)
        if self._restored > self._server.streams.count:
            raise ConfigError(f"streams.count: {self._path} holds {self._restored} streams. Raise it, or move the file")
        for stream in checkpoint.streams:
            self._chores.restore(*stream)
        self._server.next_seq = checkpoint.next_seq
        self._log.say(f"restored {self._restored} stream{'s' * (self._restored != 1)} from {self._path}")

    def start(self) -> None:
        self._thread.start()

    def finish(self, timeout: float) -> None:
        """Saves once more. Call it when the loop has ended."""
        self._loop_ended.set()
        self._thread.join(timeout)
        if self._thread.is_alive():
            self._log.say("the last checkpoint took too long; the one before it stands")

    def status(self) -> Table:
        return {
            "written": self._written,
            "failed": self._failed,
            "age": None if self._saved_at is None else time.monotonic() - self._saved_at,
            "restored": self._restored,
            "set_aside": self._set_aside,
        }

    def _run(self) -> None:
        while not self._loop_ended.wait(self._config.checkpoint.every):
            self._chores.request_copy()
            self._loop.wake()
            while self._chores.copying and not self._loop_ended.wait(_POLL_SECONDS):
                pass
            if not self._chores.copying:
                self._save()
        # A copy that the loop left half done is older than the state, so it is finished and taken again.
        self._chores.finish()
        self._chores.request_copy()
        self._chores.finish()
        self._save()

    def _save(self) -> None:
        core_size = self._server.streams.core_size
        try:
            saved = checkpoint_file.capture(self._config, core_size, self._chores.copied_seq, self._chores.copies())
            checkpoint_file.write(self._path, saved)
        except (OSError, MemoryError) as error:
            self._failed += 1
            if self._log.is_due("checkpoint"):
                self._log.say(f"cannot write the checkpoint {self._path}, but filtering goes on: {error}")
        else:
            self._written, self._saved_at = self._written + 1, time.monotonic()

"""Writes what the loop's recorder has gathered, in parts that each replay alone."""

import contextlib
import os
import threading
import time
from pathlib import Path

import msgspec

from .._api.assembly import Assembly
from .._api.identity import filter_tables
from .._errors import ConfigError
from .._logs.recording import blocks
from .._native.daemon import Recorder
from .._types import Table
from .reporting.log import Log

_RING_BYTES = 2**23
_RING_RECORDS = 4
_PAUSE_SECONDS = 0.005
_RETRY_SECONDS = 1.0
_LAST_WRITE_SECONDS = 10.0


def parts_of(path: Path, keep: int) -> list[Path]:
    """The newest first."""
    return [path, *(Path(f"{path}.{age}") for age in range(1, keep))]


def check_parts(path: Path, keep: int) -> None:
    for part in parts_of(path, keep):
        try:
            if os.path.lexists(part) and not blocks.is_recording(part):
                raise ConfigError(f"record.path: {part} exists and is not a recording. Move it, or choose another path")
        except OSError as error:
            raise ConfigError(f"record.path: cannot use {part}: {error.strerror}") from None


class Recording:
    def __init__(self, path: Path, assembly: Assembly, known: list[str], log: Log) -> None:
        self._path, self._settings, self._log = path, assembly.setup.config.record, log
        ring = _RING_BYTES + _RING_RECORDS * assembly.streams.record_size
        self.recorder = Recorder(ring, self._settings.max_bytes)
        self._tunings: list[Table] = []
        self._known: dict[str, None] = {}
        self.expect(assembly, known)
        self._mark = {"part": 0, "epoch": 1, "tuning": 0, "lost": 0}
        self._file: int | None = None
        self._size = 0
        # What the file has been told so far.
        self._part, self._tuning, self._lost = -1, -1, 0
        self._broken_epoch, self._broken_at = 0, 0.0
        self._written = self._unwritten = self._bytes = self._parts = self._failed = 0
        self._loop_ended = threading.Event()
        self._thread = threading.Thread(target=self._run, name="recording", daemon=True)

    def expect(self, assembly: Assembly, known: list[str]) -> None:
        """Call it before the loop takes this tuning. `known` are the fingerprints by which a user may mean it."""
        tables = filter_tables(assembly.setup.config)
        if assembly.setup.fallback:
            tables["filter"] = tables.get("filter", {}) | {"backend": "portable"}
        self._known = self._known | dict.fromkeys(known)
        self._tunings.append(tables)

    def start(self) -> None:
        try:
            self._catch_up()
        except OSError as error:
            self._fail(error)
        self._thread.start()

    def finish(self) -> None:
        self._loop_ended.set()
        self._thread.join(_LAST_WRITE_SECONDS)
        if self._thread.is_alive():
            self._log.say(f"the disk does not answer, so the end of {self._path} may be missing")

    def status(self) -> Table:
        lost = self.recorder.lost + self._unwritten
        return {
            "written": self._written,
            "lost": lost,
            "failed": self._failed,
            "bytes": self._bytes,
            "parts": self._parts,
        }

    def _run(self) -> None:
        # A batch thread waits for its turn when it wakes, rather than taking the core from the loop.
        with contextlib.suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
        while not self._loop_ended.wait(_PAUSE_SECONDS):
            self._drain()
            if self._mark["epoch"] == self._broken_epoch and time.monotonic() > self._broken_at + _RETRY_SECONDS:
                self.recorder.end_epoch(self._broken_epoch)
        self._drain()
        with contextlib.suppress(OSError):
            self._mark["lost"] = self.recorder.lost
            self._catch_up()
            self._close()

    def _drain(self) -> None:
        while (news := self.recorder.take()) is not None:
            entries, count = (b"", 0) if isinstance(news, dict) else news
            self._mark = news if isinstance(news, dict) else self._mark
            try:
                if self._mark["epoch"] != self._broken_epoch:
                    self._catch_up()
                    if entries:
                        self._append(blocks.head_of(blocks.ENTRIES, entries), entries)
                    self._written += count
                    continue
            except OSError as error:
                self._fail(error)
            self._unwritten += count
        # The loop knows of its entries' bytes, but not of those round them.
        if self._size >= self._settings.max_bytes:
            self.recorder.end_part(self._part)

    def _fail(self, error: OSError) -> None:
        """The entries that follow would replay wrongly, so they are dropped until the loop has begun afresh."""
        self._failed, self._broken_epoch, self._broken_at = self._failed + 1, self._mark["epoch"], time.monotonic()
        if self._log.is_due("recording"):
            self._log.say(f"cannot write the recording {self._path}, but filtering goes on: {error}")

    def _catch_up(self) -> None:
        """Tells the file what the latest mark says."""
        if self._part != self._mark["part"]:
            self._begin_part()
        tuning, lost = self._mark["tuning"], self._mark["lost"] + self._unwritten
        if (tuning, lost) == (self._tuning, self._lost):
            return
        note = blocks.Note(blocks.VERSION, time.time_ns(), lost=lost - self._lost)
        if tuning != self._tuning:
            note.tables, note.known = self._tunings[tuning], list(self._known)
        self._append(blocks.MAGIC * (self._size == 0) + blocks.pack_block(blocks.NOTE, msgspec.msgpack.encode(note)))
        self._tuning, self._lost = tuning, lost

    def _begin_part(self) -> None:
        with contextlib.suppress(OSError):
            self._close()
        # A daemon that keeps restarting must not push the evidence out with empty parts.
        if self._path.exists() and blocks.has_entries(self._path):
            parts = parts_of(self._path, self._settings.keep)
            for age in range(len(parts) - 1, 0, -1):
                with contextlib.suppress(FileNotFoundError):
                    parts[age - 1].replace(parts[age])
        self._path.unlink(missing_ok=True)
        self._file = os.open(self._path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)
        self._part, self._tuning, self._size, self._parts = self._mark["part"], -1, 0, self._parts + 1

    def _close(self) -> None:
        file, self._file = self._file, None
        if file is not None:
            with open(file, "wb"):  # noqa: PTH123
                os.fsync(file)

    def _append(self, *pieces: bytes | memoryview) -> None:
        """All of it, or the file stays as it was."""
        assert self._file is not None
        done = 0
        try:
            for piece in pieces:
                left = memoryview(piece)
                while left:
                    count = os.pwrite(self._file, left, self._size + done)
                    left, done = left[count:], done + count
        except OSError:
            os.ftruncate(self._file, self._size)
            raise
        self._size, self._bytes = self._size + done, self._bytes + done

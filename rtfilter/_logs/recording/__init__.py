"""Reads a daemon's flight recording as a log. docs/operations.md describes it."""

import contextlib
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import IO, Any

import msgpack
import numpy as np
from numpy.typing import NDArray

from ..._api.assembly import assemble
from ..._api.identity import fingerprint
from ..._config import Config, read_config
from ..._errors import InputError
from ..._native.daemon import Player, split_entries
from ..chunk import Chunk
from . import blocks
from .blocks import MAGIC
from .playback import Event, Recorded, can_take_state

__all__ = ["MAGIC", "read_recording"]

_ROWS = 4096
_IN_MEMORY_BYTES = 2**24
_IDS_LISTED = 10


def read_recording(
    config: Config, pieces: Iterable[bytes], warn: Callable[[str], None], path: Path | None = None
) -> Iterator[Chunk]:
    """One stream's rows, from the file's bytes. The path only helps to find the newest part."""
    with tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES) as file:
        for piece in pieces:
            file.write(piece)
        yield from _Reader(config, _follows(config, file, path, warn), warn).read(file)


def _follows(config: Config, file: IO[bytes], path: Path | None, warn: Callable[[str], None]) -> bool:
    """Whether to use the daemon's own tuning. A config file that was reloaded later still means the daemon."""
    if config.log.as_recorded is not None:
        return config.log.as_recorded
    known = blocks.known_configs(file)
    newest = Path(re.sub(r"\.\d+$", "", str(path)))
    with contextlib.suppress(OSError, InputError):
        if path and newest != path and blocks.is_recording(newest):
            with newest.open("rb") as sibling:
                later = blocks.known_configs(sibling)
            known |= later if later >= known else set()
    if known and fingerprint(config) not in known:
        warn("the daemon never had this config, so these are not its numbers. For those, add --as-recorded")
    return fingerprint(config) in known


class _Reader:
    def __init__(self, config: Config, follows: bool, warn: Callable[[str], None]) -> None:
        self.config, self.warn = config, warn
        self.follower = fingerprint(config) if follows else None
        self.player = Player(assemble(config).streams)
        self.recorded: Config | None = None
        self.streams: dict[bytes, bool] = {}
        """Whether each id seen is the one to read."""
        self.messages: list[bytes] = []
        self.events: dict[int, list[Event]] = {}
        self.has_exact_stamps: bool | None = None
        self.refused = self.unfit = self.rows = 0
        self.has_warned_of_state = False

    def read(self, file: IO[bytes]) -> Iterator[Chunk]:
        for block in blocks.read_blocks(file):
            if block.is_damaged:
                self.warn(f"the recording is damaged before byte {file.tell():,}; the readings up to there are kept")
            elif block.kind == blocks.ENTRIES:
                self.take_entries(block.body)
            elif block.kind == blocks.NOTE and not block.is_cut:
                self.take_note(blocks.read_note(block.body))
            if block.is_cut:
                self.warn("the recording is cut off; its whole readings are kept")
            if len(self.messages) >= _ROWS:
                yield from self.chunk()
        yield from self.chunk()
        if self.refused:
            self.warn(f"the daemon refused {self.refused:,} of the recorded messages, which are left out")
        if self.unfit:
            self.warn(f"{self.unfit:,} readings do not fit this config's sensors and inputs, and are left out")
        if not self.rows:
            whose = "" if self.config.log.id is None else f" of the stream {self.config.log.id!r}. {self.list_ids()}"
            raise InputError(f"the recording has no readings{whose}")

    def take_note(self, note: blocks.Note) -> None:
        if note.lost:
            self.warn(
                f"the daemon could not record {note.lost:,} messages or commands after reading "
                f"{self.rows + len(self.messages):,}. The estimates go on from the state that it had after them"
            )
        if note.tables is not None:
            try:
                self.recorded = read_config(note.tables)
            except InputError as error:
                raise InputError(f"the recorded config cannot be read: {error}") from None
            self.add_event("reload", b"")

    def take_entries(self, body: bytes) -> None:
        try:
            entries = split_entries(body)
        except ValueError as error:
            raise InputError(f"the recording is damaged: {error}") from None
        for kind, stream, rest in entries:
            if stream is None:
                self.refused += 1
            elif self.streams[stream] if stream in self.streams else self.meet(stream):
                if kind == "reading":
                    self.messages.append(rest)
                else:
                    self.add_event(kind, rest)
        if self.config.log.id is None and len(self.streams) > 1:
            raise InputError(f"the recording has several streams. Choose one with --id. {self.list_ids()}")

    def meet(self, stream: bytes) -> bool:
        wanted, name = self.config.log.id, _name_of(stream)
        is_wanted = wanted is None or name == wanted or (isinstance(name, int) and str(name) == wanted)
        self.streams[stream] = is_wanted and not any(self.streams.values())
        return self.streams[stream]

    def list_ids(self) -> str:
        names = [repr(_name_of(stream)) for stream in self.streams]
        return f"It has {', '.join(names[:_IDS_LISTED]) or 'none'}{', ...' * (len(names) > _IDS_LISTED)}"

    def add_event(self, kind: str, body: bytes) -> None:
        if self.recorded is None:
            raise InputError("the recording is damaged: it does not begin with its config")
        if kind == "state" and not self.has_warned_of_state and not can_take_state(self.config, self.recorded):
            self.has_warned_of_state = True
            self.warn("the daemon's saved state is of another model or filter, so this one goes on without it")
        self.events.setdefault(len(self.messages), []).append(Event(kind, body, self.recorded))

    def chunk(self) -> Iterator[Recorded]:
        rows = self.player.read(self.messages)
        kept = np.flatnonzero(rows["accepted"])
        messages, events = _objects(len(self.messages)), _objects(len(kept) + 1)
        messages[:] = self.messages
        for row, happened in self.events.items():
            following = np.searchsorted(kept, row)
            events[following] = [*(events[following] or ()), *happened]
        self.unfit, self.rows = self.unfit + len(messages) - len(kept), self.rows + len(kept)
        self.messages, self.events = [], {0: events[-1]} if events[-1] else {}
        if not len(kept):
            return
        if self.has_exact_stamps is None:
            self.has_exact_stamps = bool(rows["exact"][kept].all())
        t_ns = np.where(rows["exact"], rows["t_ns"], (rows["t"].clip(-9e9, 9e9) * 1e9).round().astype(np.int64))
        yield Recorded(
            t=rows["t"][kept],
            t_ns=t_ns[kept] if self.has_exact_stamps else None,
            z=rows["z"][kept],
            u=rows["u"][kept] if self.config.model.inputs else None,
            truth=np.full((len(kept), len(self.config.model.mean_names)), np.nan),
            given=rows["given"][kept] if self.config.given_columns else None,
            messages=messages[kept],
            events=events[:-1],
            plain=rows["plain"][kept],
            follower=self.follower,
        )


def _objects(count: int) -> NDArray[Any]:
    return np.full(count, None, object)


def _name_of(stream: bytes) -> object:
    """The stream without an id goes by the empty name."""
    try:
        return msgpack.unpackb(stream) if stream else ""
    except ValueError:
        raise InputError("the recording is damaged: a stream's id cannot be read") from None

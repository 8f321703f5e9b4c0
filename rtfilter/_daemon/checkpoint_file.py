"""The checkpoint format: a magic line, the SHA-256 of the rest, and one MessagePack map."""

import hashlib
import os
import time
from pathlib import Path
from typing import Annotated

import msgspec

from .._api.identity import differences, filter_tables
from .._config import Config, read_config
from .._types import Table

MAGIC = b"rtfilter checkpoint\n"
VERSION = 2
_DIGEST_BYTES = 32


class Unusable(Exception):
    """The file is damaged, or is not this filter's."""


class _Header(msgspec.Struct):
    version: int


class Checkpoint(_Header):
    tables: Table
    """The config's own text for the filter, so that a later release can compare it by meaning."""
    core_size: int
    next_seq: Annotated[int, msgspec.Meta(ge=0, le=2**62)]
    streams: list[tuple[bytes, int, bytes]]
    """The id, the Unix time in nanoseconds of the latest stamp, and a snapshot, squeezed as snapshots.pyx says.

    Format 1 has the whole record of streams.pxd instead.
    """


def capture(config: Config, core_size: int, next_seq: int, streams: list[tuple[bytes, int, bytes]]) -> Checkpoint:
    return Checkpoint(VERSION, filter_tables(config), core_size, next_seq, streams)


def write(path: Path, checkpoint: Checkpoint) -> None:
    """The path holds the old checkpoint or the new one, whenever the process or the power fails."""
    body = msgspec.msgpack.encode(checkpoint)
    draft = Path(f"{path}.tmp")
    try:
        draft.unlink(missing_ok=True)
        with draft.open("xb") as file:
            file.writelines([MAGIC, hashlib.sha256(body).digest(), body])
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def read(path: Path, config: Config) -> Checkpoint:
    return parse(path.read_bytes(), config)


def parse(data: bytes, config: Config) -> Checkpoint:
    digest, body = data[len(MAGIC) : len(MAGIC) + _DIGEST_BYTES], memoryview(data)[len(MAGIC) + _DIGEST_BYTES :]
    if not data.startswith(MAGIC) or hashlib.sha256(body).digest() != digest:
        raise Unusable("it is damaged, or is not a checkpoint")
    try:
        version = msgspec.msgpack.decode(body, type=_Header).version
        if not 1 <= version <= VERSION:
            raise Unusable(f"it has format {version}, from a later release")
        checkpoint = msgspec.msgpack.decode(body, type=Checkpoint)
        different = differences(config, read_config(checkpoint.tables))
    except (ValueError, RecursionError) as error:
        raise Unusable(f"its contents cannot be read: {error}") from None
    if different:
        raise Unusable(f"it is from another model: [{different[0]}] differs")
    return checkpoint


def set_aside(path: Path) -> Path:
    stem = f"{path}.unused-{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}"
    aside, copy = Path(stem), 1
    while os.path.lexists(aside):
        aside, copy = Path(f"{stem}-{copy}"), copy + 1
    return path.rename(aside)

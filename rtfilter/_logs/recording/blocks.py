"""A recording's file: a magic line, then blocks. Each is its kind, its size, its CRC-32 and its body.

The body of ENTRIES is laid out in io/daemon/recorder.pxd.
"""

import os
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

import msgspec

from ..._errors import InputError
from ..._types import Table

MAGIC = b"rtfilter recording\n"
VERSION = 1
NOTE, ENTRIES = 1, 2
_HEAD = struct.Struct("<BII")


class Note(msgspec.Struct, omit_defaults=True):
    """Begins each part, and stands where the daemon reloaded or lost entries."""

    version: int
    unix_ns: int
    tables: Table | None = None
    """The filter's config from here on."""
    known: list[str] = []
    """Fingerprints of the configs that this daemon has had so far."""
    lost: int = 0


class Block(NamedTuple):
    kind: int
    body: bytes
    is_cut: bool
    is_damaged: bool


def head_of(kind: int, body: bytes | memoryview) -> bytes:
    return _HEAD.pack(kind, len(body), zlib.crc32(body))


def pack_block(kind: int, body: bytes) -> bytes:
    return head_of(kind, body) + body


def read_blocks(file: IO[bytes], skipping: int | None = None) -> Iterator[Block]:
    """To the end, or up to and with the first that is cut off or damaged. Those of one kind may come without bodies."""
    end = file.seek(0, os.SEEK_END)
    file.seek(len(MAGIC))
    while head := file.read(_HEAD.size):
        kind, size, checksum = _HEAD.unpack(head) if len(head) == _HEAD.size else (ENTRIES, 1, 0)
        is_cut = size > end - file.tell()
        if kind == skipping and not is_cut:
            file.seek(size, os.SEEK_CUR)
            yield Block(kind, b"", False, False)
            continue
        body = file.read(min(size, end))
        block = Block(kind, body, is_cut, not is_cut and zlib.crc32(body) != checksum)
        yield block
        if block.is_cut or block.is_damaged:
            return


def read_note(body: bytes) -> Note:
    try:
        note = msgspec.msgpack.decode(body, type=Note)
    except (ValueError, RecursionError) as error:
        raise InputError(f"the recording is damaged: {error}") from None
    if note.version != VERSION:
        raise InputError(f"the recording has format {note.version}, from a later release")
    return note


def known_configs(file: IO[bytes]) -> set[str]:
    notes = (block for block in read_blocks(file, skipping=ENTRIES) if block.kind == NOTE)
    return {mark for block in notes if not (block.is_cut or block.is_damaged) for mark in read_note(block.body).known}


def is_recording(path: Path) -> bool:
    """Also of one that was cut off within its first line."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return MAGIC.startswith(file.read(len(MAGIC)))


def has_entries(path: Path) -> bool:
    with path.open("rb") as file:
        return any(block.kind != NOTE or block.is_damaged for block in read_blocks(file, skipping=ENTRIES))

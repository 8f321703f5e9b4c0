"""Turns a file, compressed or not and in any encoding, into blocks of text in which ASCII means itself."""

import bz2
import codecs
import contextlib
import gzip
import io
import itertools
import lzma
import sys
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from .._config.cells import NOT_TEXT
from .._config.text import marked_encoding
from .._errors import InputError
from .._output.files import STANDARD_STREAM

BLOCK_BYTES = 2**18
LONGEST_LINE = 2**21

_COMPRESSED: dict[bytes, Callable[[Any], Any]] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}


class Source:
    def __init__(self, path: Path, encoding: str | None, on_progress: Callable[[int], None] | None) -> None:
        self._path, self._encoding, self._on_progress = path, encoding, on_progress
        self.is_cut = False
        """Whether compressed data stopped before their end."""
        self.tail = b""
        """What follows the last line end, once all blocks are read."""
        self.pieces = self._read_pieces()
        """The file's own bytes, decompressed."""

    def starts_with(self, magic: bytes) -> bool:
        start = b""
        while len(start) < len(magic) and magic.startswith(start) and (piece := next(self.pieces, b"")):
            start += piece
        self.pieces = itertools.chain([start], self.pieces)
        return start.startswith(magic)

    def blocks(self) -> Iterator[bytes]:
        """Whole lines, each ending in a line feed."""
        held = b""
        for piece in self._decoded():
            held += piece
            # The line feed of a carriage return may come with the next piece.
            text = held.rstrip(b"\r")
            returns = held[len(text) :]
            if b"\r" in text:
                text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            cut = text.rfind(b"\n") + 1
            held = text[cut:] + returns
            if len(held) > LONGEST_LINE:
                raise InputError(f"a line is longer than the limit of {LONGEST_LINE} bytes. Is this a CSV file?")
            if cut:
                yield text[:cut]
        if held.endswith(b"\r"):
            yield held.rstrip(b"\r") + b"\n"
        else:
            # A power cut leaves zeros, and DOS an end-of-file mark.
            self.tail = held.rstrip(b"\0\x1a")

    def _decoded(self) -> Iterator[bytes]:
        pieces = self.pieces
        start = b""
        while len(start) < 4 and (piece := next(pieces, b"")):
            start += piece
        for magic, cause in NOT_TEXT.items():
            if start.startswith(magic):
                raise InputError(cause)
        encoding = marked_encoding(start) or self._encoding
        if encoding in (None, "utf-8-sig"):
            yield start.removeprefix(codecs.BOM_UTF8)
            yield from pieces
            return
        decoder = codecs.getincrementaldecoder(str(encoding))("replace")
        try:
            yield from (decoder.decode(piece).encode(errors="replace") for piece in itertools.chain([start], pieces))
        except UnicodeError as error:
            raise InputError(f"the log is not in {encoding}: {error}. Correct log.encoding") from None

    def _read_pieces(self) -> Iterator[bytes]:
        """As much as there is at once, so that rows from a pipe are passed on as they come."""
        try:
            with contextlib.ExitStack() as stack:
                file: Any = sys.stdin.buffer
                if self._path != STANDARD_STREAM:
                    file = stack.enter_context(self._path.open("rb"))
                if not hasattr(file, "peek"):
                    file = io.BufferedReader(file)
                start, plain = file.peek(8), file
                for magic, unpack in _COMPRESSED.items():
                    if start.startswith(magic):
                        plain = stack.enter_context(unpack(file))
                while piece := plain.read1(BLOCK_BYTES):
                    if self._on_progress and file.seekable():
                        self._on_progress(file.tell())
                    yield piece
        except EOFError:
            self.is_cut = True
        except (OSError, zlib.error, lzma.LZMAError) as error:
            raise InputError(f"cannot read the log: {getattr(error, 'strerror', None) or error}") from None

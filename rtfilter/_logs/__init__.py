"""Reads logs as people save them. docs/logs.md has the format."""

import dataclasses
import itertools
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import msgspec

from .._config import Config
from .._errors import InputError
from .._output.files import STANDARD_STREAM
from .chunk import Chunk, join
from .header import find_header
from .recording import MAGIC, read_recording
from .rows import Rows
from .source import Source

__all__ = ["Chunk", "read_log", "read_whole_log"]


def read_log(config: Config, path: Path, on_progress: Callable[[int], None] | None = None) -> Iterator[Chunk]:
    """At least one chunk, none of them empty. "-" is standard input. Warnings go to standard error.

    `on_progress` is told how many of the file's bytes have been read.
    """
    name = "standard input" if path == STANDARD_STREAM else path

    def warn(message: str) -> None:
        print(f"rtfilter: warning: {name}: {message}", file=sys.stderr)

    try:
        source = Source(path, config.log.encoding, on_progress)
        if source.starts_with(MAGIC):
            yield from read_recording(config, source.pieces, warn, None if path == STANDARD_STREAM else path)
        else:
            yield from _read(config, source, warn)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def read_whole_log(config: Config, path: Path) -> Chunk:
    """For studies, which vary the config: by default a recording's own tuning is not followed."""
    log = msgspec.structs.replace(config.log, as_recorded=bool(config.log.as_recorded))
    return join(list(read_log(dataclasses.replace(config, log=log), path)))


def _read(config: Config, source: Source, warn: Callable[[str], None]) -> Iterator[Chunk]:
    blocks = source.blocks()
    header, first = find_header(config, source, blocks, warn)
    rows = Rows(config, header, warn)
    rest = block = b""
    for block in itertools.chain([first], blocks):
        rest = yield from rows.read(rest + block)
    if source.is_cut:
        warn("the compressed file is cut off; its whole rows are kept")
    if source.tail and not source.is_cut:
        yield from rows.read(rest + source.tail + b"\n", is_final=True, is_unfinished=True)
        rows.check_last_value(source.tail, block)
    else:
        yield from rows.read(rest, is_final=True)
    if not rows.count:
        raise InputError("the log has a header and no rows")

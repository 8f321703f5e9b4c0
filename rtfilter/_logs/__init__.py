"""Reads logs. docs/logs.md has the format."""

import contextlib
import csv
import itertools
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .._config import Config
from .._errors import InputError
from .._files import STANDARD_STREAM
from .chunk import Chunk, join

__all__ = ["Chunk", "read_log", "read_whole_log"]


def read_log(config: Config, path: Path) -> Iterator[Chunk]:
    """At least one chunk, none of them empty. "-" is standard input."""
    truths = [f"true_{state}" for state in config.model.states]
    groups = [["t"], config.columns, config.model.inputs, truths]
    try:
        with contextlib.nullcontext(sys.stdin) if path == STANDARD_STREAM else path.open(encoding="utf-8-sig") as file:
            reader = csv.DictReader(file)
            if "t" not in (reader.fieldnames or ()):
                raise ValueError("no column is named 't'")
            while rows := list(itertools.islice(reader, 10_000)):
                t, z, u, truth = (np.array([[float(r.get(n) or "nan") for n in g] for r in rows]) for g in groups)
                yield Chunk(t[:, 0], None, z, u if config.model.inputs else None, truth)
            if reader.line_num < 2:
                raise ValueError("the log has no rows")
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {error}") from None


def read_whole_log(config: Config, path: Path) -> Chunk:
    return join(list(read_log(config, path)))

"""Writes logs and estimates as CSV, at full precision."""

import codecs
import contextlib
import gzip
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from .._config.log import Log
from .._output.files import atomic_output


def safe_cell(text: str) -> str:
    """A user's text as a CSV cell that no spreadsheet takes for a formula."""
    if text.lstrip().startswith(("=", "+", "-", "@")):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if re.search(r'[\s,;|"]|^[#%/]', text) else text


@contextlib.contextmanager
def table_output(path: Path, titles: Sequence[str], style: Log | None = None) -> Iterator[Callable[[bytes], object]]:
    """Writes the header, and gives a function for the lines of `format_rows`. A name ending in .gz compresses."""
    with atomic_output(path, "wb") as file, contextlib.ExitStack() as stack:
        out: Any = file
        if path.suffix.lower() == ".gz":
            out = stack.enter_context(gzip.GzipFile("", "wb", compresslevel=1, fileobj=file, mtime=0))
        if style is None or not (style.delimiter or style.decimal or style.encoding):
            out.write(",".join(map(safe_cell, titles)).encode() + b"\n")
            yield out.write
        else:
            yield _restyled(out.write, titles, style)


def _restyled(write: Callable[[bytes], object], titles: Sequence[str], style: Log) -> Callable[[bytes], object]:
    delimiter = style.delimiter or (";" if style.decimal == "," else ",")
    encoder = codecs.getincrementalencoder(style.encoding or "utf-8")("replace")
    marks = str.maketrans({",": delimiter, ".": style.decimal or "."})

    def write_rows(rows: bytes) -> None:
        text = re.sub(r",(?=[,\n])", ",NaN", rows.decode()) if delimiter == " " else rows.decode()
        if style.decimal == delimiter:
            text = re.sub(r"[^,\n]+", r'"\g<0>"', text)
        write(encoder.encode(text.translate(marks)))

    write(encoder.encode(delimiter.join(map(safe_cell, titles)) + "\n"))
    return write_rows

"""Writes a user's output so that it is either whole or not there."""

import contextlib
import os
import secrets
import stat
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from .._errors import InputError

STANDARD_STREAM = Path("-")


@contextlib.contextmanager
def atomic_output(path: Path, mode: str = "w") -> Iterator[IO[Any]]:
    """A file, in mode "w" (UTF-8) or "wb", that replaces `path` only if the block ends without an error.

    "-" is standard output. It, pipes and devices cannot be replaced, so they are written directly.
    """
    if path == STANDARD_STREAM:
        yield sys.stdout.buffer if "b" in mode else sys.stdout
        sys.stdout.flush()
        return
    if os.path.exists(path) and not path.is_file():  # noqa: PTH110 (Path.exists raises on a name that is too long)
        with _create(path, mode, path) as file:
            yield file
        return
    target = Path(os.path.realpath(path))
    if os.access(target, os.F_OK) and not os.access(target, os.W_OK):
        raise InputError(f"{path}: cannot write: the file is read-only")
    partial = target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.partial")
    file = _create(partial, mode.replace("w", "x"), path)
    try:
        with file:
            with contextlib.suppress(OSError):
                partial.chmod(stat.S_IMODE(target.stat().st_mode))
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def refuse_to_overwrite(output: Path | None, *sources: Path | None) -> None:
    for source in sources:
        with contextlib.suppress(OSError):
            if output and source and output != STANDARD_STREAM and output.is_file() and output.samefile(source):
                raise InputError(f"{output}: the output would replace the input {source}. Choose another name")


def _create(path: Path, mode: str, shown: Path) -> IO[Any]:
    try:
        return path.open(mode) if "b" in mode else path.open(mode, encoding="utf-8", newline="")
    except OSError as error:
        cause = "its folder does not exist" if isinstance(error, FileNotFoundError) else error.strerror
        raise InputError(f"{shown}: cannot write: {cause}") from None

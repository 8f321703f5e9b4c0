"""The user's private cache of derivations and compiled libraries. Without one, set-up is only slower."""

import contextlib
import hashlib
import os
import tempfile
from pathlib import Path

_DIGEST_BYTES = 32


def key(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:40]


def folder() -> Path | None:
    """None unless this user alone can write there: its files are loaded as code."""
    try:
        base = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        path = Path(os.environ.get("RTFILTER_CACHE") or base / "rtfilter").absolute()
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = path.stat()
    except (OSError, RuntimeError):
        return None
    return path if status.st_uid == os.geteuid() and not status.st_mode & 0o022 else None


def read(name: str) -> tuple[Path, bytes] | None:
    """An entry's path and content, if it is there and whole."""
    directory = folder()
    if directory is None:
        return None
    try:
        data = (directory / name).read_bytes()
    except OSError:
        return None
    content, digest = data[:-_DIGEST_BYTES], data[-_DIGEST_BYTES:]
    return (directory / name, content) if hashlib.sha256(content).digest() == digest else None


def write(name: str, content: bytes) -> None:
    directory = folder()
    if directory is None:
        return
    with contextlib.suppress(OSError), tempfile.TemporaryDirectory(dir=directory) as scratch:
        draft = Path(scratch) / name
        draft.touch(mode=0o600)
        # The loader ignores bytes after a library's end, so one trailer serves both kinds of entry.
        draft.write_bytes(content + hashlib.sha256(content).digest())
        draft.replace(directory / name)

"""Checks the paths that a daemon writes to, and keeps two daemons from sharing one."""

import contextlib
import fcntl
import os
import stat
from collections.abc import Iterator
from pathlib import Path

from .._errors import ConfigError


def file_at(name: str, place: str) -> Path:
    """Where a regular file of this name is or can be made, after following links."""
    try:
        path = Path(os.path.realpath(name))
        check_folder(path, place)
        with contextlib.suppress(FileNotFoundError):
            if not stat.S_ISREG(path.stat().st_mode):
                raise ConfigError(f"{place}: {name} exists and is not a regular file. Choose another path")
            path.open("rb").close()
    except ConfigError:
        raise
    except (OSError, ValueError) as error:
        raise ConfigError(f"{place}: cannot use {name!r:.200}: {getattr(error, 'strerror', error)}") from None
    return path


def check_folder(path: Path, place: str) -> None:
    if not os.path.isdir(path.parent):  # noqa: PTH112, since Path.is_dir raises where it may not look
        raise ConfigError(f"{place}: there is no folder {path.parent}. Create it, or choose another path")
    if not os.access(path.parent, os.W_OK | os.X_OK):
        raise ConfigError(f"{place}: this user may not write in {path.parent}")


@contextlib.contextmanager
def locked(path: Path, place: str) -> Iterator[None]:
    """The lock file stays: removing it would let two later daemons lock different files of one name."""
    try:
        descriptor = os.open(f"{path}.lock", os.O_WRONLY | os.O_CREAT | os.O_NONBLOCK, 0o666)
    except OSError as error:
        raise ConfigError(f"{place}: cannot create {path}.lock: {error.strerror}") from None
    with open(descriptor, "wb") as file:  # noqa: PTH123
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ConfigError(f"{place}: {path} is in use by another daemon") from None
        yield

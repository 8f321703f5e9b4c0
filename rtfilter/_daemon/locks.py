"""Keeps two daemons from sharing a path."""

import contextlib
import fcntl
import socket
import stat
from collections.abc import Iterator
from pathlib import Path

from .._errors import ConfigError


@contextlib.contextmanager
def locked(path: Path, place: str) -> Iterator[None]:
    """The lock file stays: removing it would let two later daemons lock different files of one name."""
    try:
        file = Path(f"{path}.lock").open("a")  # noqa: SIM115
    except OSError as error:
        raise ConfigError(f"{place}: cannot create {path}.lock: {error.strerror}") from None
    with file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ConfigError(f"{place}: {path} is in use by another daemon, or twice in this config") from None
        yield


@contextlib.contextmanager
def claimed_ipc(path: Path, place: str) -> Iterator[None]:
    """libzmq deletes whatever is at a path that it binds, even a file or another server's socket."""
    with contextlib.suppress(FileNotFoundError, NotADirectoryError, PermissionError):
        if not stat.S_ISSOCK(path.lstat().st_mode):
            raise ConfigError(f"{place}: {path} exists and is not a socket. Choose another path")
    with locked(path, place):
        with socket.socket(socket.AF_UNIX) as probe:
            probe.setblocking(False)
            if probe.connect_ex(str(path)) == 0:
                raise ConfigError(f"{place}: {path} is in use by another program")
        yield

"""libzmq deletes whatever is at an ipc path that it binds, even a file or another server's socket."""

import contextlib
import errno
import socket
import stat
from pathlib import Path

from .._errors import ConfigError


def ipc_path(endpoint: str) -> Path | None:
    """None for an endpoint that names no file."""
    is_file = endpoint.startswith("ipc://") and not endpoint.startswith(("ipc://@", "ipc://*"))
    return Path(endpoint.removeprefix("ipc://")) if is_file else None


def check_is_socket(path: Path, place: str) -> None:
    with contextlib.suppress(FileNotFoundError, NotADirectoryError, PermissionError):
        if not stat.S_ISSOCK(path.lstat().st_mode):
            raise ConfigError(f"{place}: {path} exists and is not a socket. Choose another path")


def check_is_unused(path: Path, place: str) -> None:
    """A datagram socket can tell a live socket of any type from one left behind, and its owner notices nothing."""
    check_is_socket(path, place)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as probe:
        outcome = probe.connect_ex(str(path))
    if outcome != errno.ECONNREFUSED and path.is_socket():
        raise ConfigError(f"{place}: {path} is in use by another program, or is not this user's to replace")

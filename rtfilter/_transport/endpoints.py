"""ZeroMQ endpoints: their form, and who can reach them."""

import ipaddress
import re

from .._config import Config
from .._errors import ConfigError

DEFAULT_INGEST = "tcp://127.0.0.1:5555"
DEFAULT_PUBLISH = "tcp://127.0.0.1:5556"
_LONGEST_IPC_PATH = 107
_TCP = re.compile(r"tcp://(\[[0-9A-Za-z:.%]+\]|[\w.*-]+):(\d{1,5}|\*)")


def check_endpoint(endpoint: str, place: str) -> str:
    """The endpoint as libzmq wants it, which does not resolve `localhost` when binding."""
    if endpoint.startswith("ipc://") and len(endpoint) > len("ipc://") and endpoint.isprintable():
        size = len(endpoint.removeprefix("ipc://").encode())
        if size > _LONGEST_IPC_PATH:
            raise ConfigError(f"{place}: the path has {size} bytes; a socket's may have {_LONGEST_IPC_PATH} at most")
        return endpoint
    parts = _TCP.fullmatch(endpoint)
    if not parts or (parts[2] != "*" and int(parts[2]) > 65535):
        raise ConfigError(f"{place}: {endpoint!r:.80} is not an endpoint. Write tcp://HOST:PORT or ipc://PATH")
    return endpoint.replace("tcp://localhost:", "tcp://127.0.0.1:")


def is_loopback(host: str) -> bool:
    try:
        return host in ("localhost", "lo") or ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False


def is_local(endpoint: str) -> bool:
    return endpoint.startswith("ipc://") or is_loopback(endpoint.removeprefix("tcp://").rpartition(":")[0])


def placement(config: Config, table: str) -> tuple[str, bool]:
    """The endpoint of `ingest` or `publish`, and whether the daemon binds it."""
    settings = config.ingest if table == "ingest" else config.publish
    if settings.connect is None:
        default = DEFAULT_INGEST if table == "ingest" else DEFAULT_PUBLISH
        return check_endpoint(default if settings.bind is None else settings.bind, f"{table}.bind"), True
    if settings.bind is not None:
        raise ConfigError(f"{table}: give either bind or connect, not both")
    return check_endpoint(settings.connect, f"{table}.connect"), False


def reachable(bound: str) -> str:
    """Where a client on this host connects to a bound endpoint."""
    return re.sub(r"^tcp://(\*|0\.0\.0\.0|lo):", "tcp://127.0.0.1:", bound).replace("tcp://[::]:", "tcp://[::1]:")

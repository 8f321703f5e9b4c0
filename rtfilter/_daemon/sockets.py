"""Opens the daemon's sockets and watches their connections."""

import contextlib
import errno
import os
import resource
import time

import zmq

from .._config import Config
from .._errors import ConfigError
from .._native.daemon import Port
from .._transport.endpoints import check_endpoint, placement
from .._transport.ipc import check_is_unused, ipc_path
from . import libzmq
from .access import Access, ipc_mode
from .paths import locked
from .zap_handler import Door, ZapHandler

# A frame up to this many times too long is counted and skipped; a longer one costs its sender the connection.
_OVERSIZE_ALLOWANCE = 4
_SMALL_FRAME = 4096
_FLUSH_MILLISECONDS = 200
_LONGEST_WAIT_MILLISECONDS = 50
_RETRY_SECONDS = 0.2
_MOST_DESCRIPTORS = 2**16


def bind_failure(place: str, endpoint: str, number: int | None, cause: str | None = None) -> Exception:
    """A busy port, or an address that the host does not have yet, may pass. It is not the config's fault."""
    kind = OSError if number in (errno.EADDRINUSE, errno.EADDRNOTAVAIL) else ConfigError
    return kind(f"{place}: cannot bind {endpoint}: {cause or zmq.strerror(number or 0)}")


def placements(config: Config) -> dict[str, tuple[str, bool]]:
    """The endpoint of each socket, and whether the daemon binds it."""
    found = {table: placement(config, table) for table in ("ingest", "publish")}
    if config.control.bind is not None:
        found["control"] = check_endpoint(config.control.bind, "control.bind"), True
    return found


def ingest_topics(config: Config) -> list[str]:
    topics = [config.ingest.topic] if isinstance(config.ingest.topic, str) else config.ingest.topic
    if config.ingest.socket != "sub" and any(topics):
        raise ConfigError('ingest.topic: only a socket of kind "sub" can filter by topic. Set ingest.socket')
    return topics if config.ingest.socket == "sub" else []


class Link:
    """A socket of the loop. It has a door if the daemon connects it, and must then keep it connected."""

    def __init__(self, socket: zmq.Socket[bytes], endpoint: str, door: Door | None) -> None:
        functions = libzmq.direct_functions()
        self.fallback = None if functions else libzmq.PyzmqFunctions(socket)
        functions = self.fallback.addresses if self.fallback else functions or {}
        self.port = Port(socket.underlying, socket.fileno(), functions, endpoint)
        self.endpoint = endpoint
        self.reconnections = 0
        self._door = door
        self._mended: float | None = None

    def mend(self) -> bool:
        """After a protocol error, such as an oversize frame, libzmq does not connect again by itself."""
        dropped_at = self._door.dropped_at if self._door else None
        if dropped_at is None or dropped_at == self._mended or time.monotonic() - dropped_at < _RETRY_SECONDS:
            return False
        self._mended = dropped_at
        self.reconnections += 1
        self.port.request_reconnect()
        return True


class Sockets:
    def __init__(self, config: Config, context: zmq.Context[zmq.Socket[bytes]], stack: contextlib.ExitStack) -> None:
        self._config, self._context, self._stack = config, context, stack
        _allow_descriptors()
        self.zap_handler = ZapHandler(Access(config.security), context, stack)
        ingest = self._create(zmq.PULL if config.ingest.socket == "pull" else zmq.SUB, "ingest")
        ingest.rcvhwm, ingest.maxmsgsize = config.ingest.queue, _OVERSIZE_ALLOWANCE * config.ingest.max_message
        ingest.rcvtimeo = _LONGEST_WAIT_MILLISECONDS
        for topic in ingest_topics(config):
            ingest.subscribe(topic)

        # XPUB is PUB to its peers, and tells the daemon when one has subscribed.
        publish = self._create(zmq.XPUB, "publish")
        publish.sndhwm, publish.linger, publish.xpub_verbose = config.publish.queue, _FLUSH_MILLISECONDS, 1

        # ROUTER is REP to its peers, and can answer others while one waits for a reload.
        self.control = None if config.control.bind is None else self._create(zmq.ROUTER, "control")
        if self.control is not None:
            n = len(config.model.mean_names)
            self.control.maxmsgsize = _SMALL_FRAME + 10 * n * (n + 100)

        self.zap_handler.start()
        self.endpoints: dict[str, str] = {}
        self.inlet, self.outlet = self._link(ingest, "ingest"), self._link(publish, "publish")
        if self.control is not None:
            self._attach(self.control, "control")

    def _create(self, kind: int, table: str) -> zmq.Socket[bytes]:
        socket = self._stack.enter_context(self._context.socket(kind))
        socket.linger, socket.maxmsgsize = 0, _SMALL_FRAME
        socket.tcp_keepalive, socket.tcp_keepalive_idle, socket.tcp_keepalive_intvl = 1, 10, 5
        self.zap_handler.guard(socket, table)
        return socket

    def _link(self, socket: zmq.Socket[bytes], table: str) -> Link:
        binds = self._attach(socket, table)
        return Link(socket, self.endpoints[table], None if binds else self.zap_handler.doors[table])

    def _attach(self, socket: zmq.Socket[bytes], table: str) -> bool:
        endpoint, binds = placements(self._config)[table]
        socket.ipv6 = "[" in endpoint
        if binds:
            self.endpoints[table] = self._bind(socket, endpoint, f"{table}.bind")
            return True
        try:
            socket.connect(endpoint)
        except zmq.ZMQError as error:
            cause = zmq.strerror(error.errno or 0)
            raise ConfigError(f"{table}.connect: cannot connect to {endpoint}: {cause}") from None
        self.endpoints[table] = endpoint
        return False

    def _bind(self, socket: zmq.Socket[bytes], endpoint: str, place: str) -> str:
        with contextlib.ExitStack() as undo:
            if path := ipc_path(endpoint):
                self._stack.enter_context(locked(path, place))
                check_is_unused(path, place)
                # A chmod afterwards would leave the socket open to others for a moment.
                if (mode := ipc_mode(self._config.security)) is not None:
                    undo.callback(os.umask, os.umask(0o777 & ~mode))
            try:
                socket.bind(endpoint)
            except zmq.ZMQError as error:
                raise bind_failure(place, endpoint, error.errno) from None
        return socket.get_string(zmq.LAST_ENDPOINT)


def _allow_descriptors() -> None:
    """Each connection takes two, and the usual limit of 1,024 is there only for programs that call select."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, _MOST_DESCRIPTORS)), hard))

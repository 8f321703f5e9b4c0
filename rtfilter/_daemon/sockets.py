"""Opens the daemon's sockets and watches their connections."""

import contextlib
import time
from pathlib import Path

import zmq

from .._config import Config
from .._errors import ConfigError
from .._native.daemon import Port
from .._transport.endpoints import check_endpoint, placement
from .._transport.monitor import read_event
from . import libzmq
from .access import Access
from .locks import claimed_ipc

# A frame up to this many times too long is counted and skipped; a longer one costs its sender the connection.
_OVERSIZE_ALLOWANCE = 4
_SMALL_FRAME = 4096
_FLUSH_MILLISECONDS = 200
_LONGEST_WAIT_MILLISECONDS = 50
_RETRY_SECONDS = 0.2
_MOST_EVENTS = 1000


class Link:
    """A socket of the loop. Only its monitor is used from the supervisor's thread."""

    def __init__(self, socket: zmq.Socket[bytes], endpoint: str, monitor: zmq.Socket[bytes] | None) -> None:
        functions = libzmq.direct_functions()
        self.fallback = None if functions else libzmq.PyzmqFunctions(socket)
        functions = self.fallback.addresses if self.fallback else functions or {}
        self.port = Port(socket.underlying, socket.fileno(), functions, endpoint)
        self.endpoint = endpoint
        self.reconnections = 0
        self._monitor = monitor
        self._dropped_at: float | None = None

    def mend(self) -> bool:
        """After a protocol error, such as an oversize frame, libzmq does not connect again by itself."""
        for _ in range(_MOST_EVENTS):
            if self._monitor is None or not self._monitor.poll(0):
                break
            dropped = read_event(self._monitor)[0] == zmq.EVENT_DISCONNECTED
            self._dropped_at = time.monotonic() if dropped else None
        if self._dropped_at is None or time.monotonic() - self._dropped_at < _RETRY_SECONDS:
            return False
        self._dropped_at = None
        self.reconnections += 1
        self.port.request_reconnect()
        return True


class Sockets:
    def __init__(
        self, config: Config, access: Access, context: zmq.Context[zmq.Socket[bytes]], stack: contextlib.ExitStack
    ) -> None:
        self._access, self._context, self._stack = access, context, stack
        ingest = self._create(zmq.PULL if config.ingest.socket == "pull" else zmq.SUB)
        ingest.rcvhwm, ingest.maxmsgsize = config.ingest.queue, _OVERSIZE_ALLOWANCE * config.ingest.max_message
        ingest.rcvtimeo = _LONGEST_WAIT_MILLISECONDS
        topics = [config.ingest.topic] if isinstance(config.ingest.topic, str) else config.ingest.topic
        if config.ingest.socket == "sub":
            for topic in topics:
                ingest.subscribe(topic)
        elif any(topics):
            raise ConfigError('ingest.topic: only a socket of kind "sub" can filter by topic. Set ingest.socket')
        self.inlet = self._link(ingest, "ingest", *placement(config, "ingest"))

        # XPUB is PUB to its peers, and tells the daemon when one has subscribed.
        publish = self._create(zmq.XPUB)
        publish.sndhwm, publish.linger, publish.xpub_verbose = config.publish.queue, _FLUSH_MILLISECONDS, 1
        self.outlet = self._link(publish, "publish", *placement(config, "publish"))

        self.control = None if config.control.bind is None else self._create(zmq.REP)
        self.endpoints = {"ingest": self.inlet.endpoint, "publish": self.outlet.endpoint}
        if self.control is not None:
            endpoint = check_endpoint(config.control.bind or "", "control.bind")
            self.endpoints["control"] = self._bind(self.control, endpoint, "control.bind")

    def _create(self, kind: int) -> zmq.Socket[bytes]:
        socket = self._stack.enter_context(self._context.socket(kind))
        socket.linger, socket.maxmsgsize = 0, _SMALL_FRAME
        socket.tcp_keepalive, socket.tcp_keepalive_idle, socket.tcp_keepalive_intvl = 1, 10, 5
        self._access.protect(socket)
        return socket

    def _link(self, socket: zmq.Socket[bytes], table: str, endpoint: str, binds: bool) -> Link:
        if binds:
            return Link(socket, self._bind(socket, endpoint, f"{table}.bind"), None)
        monitor = socket.get_monitor_socket(zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED | zmq.EVENT_CONNECTED)
        self._stack.callback(monitor.close, 0)
        self._stack.callback(socket.disable_monitor)
        socket.ipv6 = "[" in endpoint
        try:
            socket.connect(endpoint)
        except zmq.ZMQError as error:
            raise ConfigError(
                f"{table}.connect: cannot connect to {endpoint}: {zmq.strerror(error.errno or 0)}"
            ) from None
        return Link(socket, endpoint, monitor)

    def _bind(self, socket: zmq.Socket[bytes], endpoint: str, place: str) -> str:
        self._access.check_bind(endpoint, place)
        if endpoint.startswith("ipc://") and not endpoint.startswith(("ipc://@", "ipc://*")):
            self._stack.enter_context(claimed_ipc(Path(endpoint.removeprefix("ipc://")), place))
        socket.ipv6 = "[" in endpoint
        try:
            socket.bind(endpoint)
        except zmq.ZMQError as error:
            raise ConfigError(f"{place}: cannot bind {endpoint}: {zmq.strerror(error.errno or 0)}") from None
        return socket.get_string(zmq.LAST_ENDPOINT)

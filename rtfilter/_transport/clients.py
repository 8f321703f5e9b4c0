"""Small clients of the daemon."""

import collections
import contextlib
import fcntl
import math
import os
import select
import termios
import time
from collections.abc import Iterable, Iterator, Mapping, MutableMapping
from typing import Any, Literal, Self

import msgpack
import zmq

from .._errors import InputError
from .._types import Table
from .endpoints import DEFAULT_INGEST, DEFAULT_PUBLISH, check_endpoint
from .estimates import is_estimate
from .ipc import check_is_unused, ipc_path
from .keys import KeySource, key_pair, public_key
from .monitor import read_event

_OPENED = zmq.EVENT_CONNECTED | zmq.EVENT_ACCEPTED
_ARRAY_HEADER_BYTES = 5


class _Client:
    def __init__(self, kind: int, key: KeySource | None, server_key: KeySource | None) -> None:
        if (key is None) != (server_key is None):
            raise InputError("give both this client's key and the daemon's server key, or neither")
        pair = None if key is None else key_pair(key, "key")
        server = None if server_key is None else public_key(server_key, "server key")
        self._context = zmq.Context()
        self._socket = self._context.socket(kind)
        self._socket.linger = 0
        self._socket.tcp_keepalive = 1
        if pair and server:
            self._socket.curve_publickey, self._socket.curve_secretkey = pair
            self._socket.curve_serverkey = server
        self._socket.monitor("inproc://events", _OPENED | zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED)
        self._monitor = self._context.socket(zmq.PAIR)
        # With a limit, events that nobody reads would in the end block libzmq's own thread.
        self._monitor.rcvhwm = 0
        self._monitor.connect("inproc://events")
        self._connected = False
        self._descriptors: set[int] = set()

    def _attach(self, endpoint: str, bind: bool) -> None:
        try:
            self._socket.ipv6 = "[" in endpoint
            if bind and (path := ipc_path(check_endpoint(endpoint, "endpoint"))):
                check_is_unused(path, "bind")
            (self._socket.bind if bind else self._socket.connect)(check_endpoint(endpoint, "endpoint"))
        except (zmq.ZMQError, InputError) as error:
            self.close()
            raise InputError(f"cannot use {endpoint}: {error}") from None

    def wait_connected(self, timeout: float | None = None) -> bool:
        """Whether a peer has accepted this client within the timeout, in seconds."""
        give_up = time.monotonic() + (timeout or 0)
        while not self._connected and self._read_event(None if timeout is None else give_up - time.monotonic()):
            if timeout and time.monotonic() > give_up:
                break
        return self._connected

    def _read_event(self, timeout: float | None) -> bool:
        if not self._monitor.poll(_milliseconds(timeout)):
            return False
        event, descriptor = read_event(self._monitor)
        if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
            self._connected = True
        elif event & _OPENED:
            self._descriptors.add(descriptor)
        else:
            self._descriptors.discard(descriptor)
        return True

    def close(self) -> None:
        if not self._socket.closed:
            self._socket.disable_monitor()
            self._monitor.close(linger=0)
            self._socket.close()
            self._context.term()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class Sender(_Client):
    """Sends observations, each with `seq` and `sent_ns`. `socket` is "pub" for a daemon that ingests with "sub"."""

    def __init__(
        self,
        endpoint: str = DEFAULT_INGEST,
        *,
        socket: Literal["push", "pub"] = "push",
        bind: bool = False,
        topic: str = "",
        timeout: float | None = 5.0,
        key: KeySource | None = None,
        server_key: KeySource | None = None,
    ) -> None:
        if socket not in ("push", "pub"):
            raise InputError(f"socket: expected 'push' or 'pub', got {socket!r}")
        super().__init__(zmq.PUSH if socket == "push" else zmq.XPUB, key, server_key)
        self._socket.linger = self._socket.sndtimeo = -1 if timeout is None else math.ceil(1000 * timeout)
        self._timeout, self._subscribed = timeout, socket == "push"
        if socket == "pub":
            self._socket.xpub_nodrop = 1
        self._topic = [topic.encode()] if topic else []
        self._packer = msgpack.Packer(default=_plain)
        self._counters: dict[object, int] = {}
        self._attach(endpoint, bind)

    def wait_connected(self, timeout: float | None = None) -> bool:
        # PUB discards what it sends before the daemon's subscription has come.
        self._subscribed = self._subscribed or bool(self._socket.poll(_milliseconds(timeout)))
        return self._subscribed and super().wait_connected(timeout)

    def send(self, t: float | None, z: Any = None, sensor: str | None = None, **fields: Any) -> None:
        """Keywords are further keys: u, dt, std, cov, given, id, t_ns. Raises TimeoutError if the queue stays full."""
        counters: dict[object, int] = {}
        self._send_frame(self._pack({"t": t, "z": z, "sensor": sensor, **fields}, counters), counters)

    def send_many(self, observations: Iterable[Mapping[str, Any]], *, max_message: int = 65536) -> None:
        """Sends mappings of the wire's keys in as few frames as the daemon's `ingest.max_message` allows."""
        bodies: list[bytes] = []
        counters: dict[object, int] = {}
        size = _ARRAY_HEADER_BYTES
        for observation in observations:
            body = self._pack(observation, next_counter := collections.ChainMap({}, counters))
            if bodies and size + len(body) > max_message:
                self._send_batch(bodies, counters)
                bodies, size = [], _ARRAY_HEADER_BYTES
            counters.update(next_counter.maps[0])
            bodies.append(body)
            size += len(body)
        if bodies:
            self._send_batch(bodies, counters)

    def _pack(self, observation: Mapping[str, Any], counters: MutableMapping[object, int]) -> bytes:
        """Notes the stream's next seq in `counters`, which count only once the frame has left."""
        stream = observation.get("id")
        seq = counters.get(stream, self._counters.get(stream, 0))
        counters[stream] = seq + 1
        fields = {"seq": seq, "sent_ns": time.time_ns(), **observation}
        body: bytes = self._packer.pack(
            {"z": None} | {key: value for key, value in fields.items() if value is not None}
        )
        return body

    def _send_batch(self, bodies: list[bytes], counters: dict[object, int]) -> None:
        header = self._packer.pack_array_header(len(bodies)) if len(bodies) > 1 else b""
        self._send_frame(b"".join([header, *bodies]), counters)

    def _send_frame(self, body: bytes, counters: dict[object, int]) -> None:
        try:
            self._socket.send_multipart([*self._topic, body])
        except zmq.Again:
            raise TimeoutError("the daemon is not taking messages") from None
        self._counters.update(counters)

    def close(self) -> None:
        """Waits, up to the timeout, until the daemon has taken what was sent."""
        if self._socket.closed:
            return
        while self._read_event(0):
            pass
        # A receiver whose queue is full discards what an ipc connection still holds when the sender hangs up. A
        # second descriptor keeps the connection open until it has been read.
        with contextlib.ExitStack() as stack:
            held = []
            for descriptor in self._descriptors:
                with contextlib.suppress(OSError):
                    held.append(os.dup(descriptor))
                    stack.callback(os.close, held[-1])
            give_up = time.monotonic() + (math.inf if self._timeout is None else self._timeout)
            super().close()
            while any(map(_has_unread_bytes, held)) and time.monotonic() < give_up:
                time.sleep(0.002)


class Subscriber(_Client):
    """Receives estimates as dicts, one at a time even from a batch. `lost` counts the gaps in their `seq`."""

    def __init__(
        self,
        endpoint: str = DEFAULT_PUBLISH,
        *,
        bind: bool = False,
        topic: str = "",
        key: KeySource | None = None,
        server_key: KeySource | None = None,
    ) -> None:
        super().__init__(zmq.SUB, key, server_key)
        self._socket.rcvhwm = 100_000
        self._socket.subscribe(topic)
        self._expected: dict[bytes, int] = {}
        self._unread: collections.deque[Table] = collections.deque()
        self.lost = 0
        self._attach(endpoint, bind)

    def receive(self, timeout: float | None = None) -> Table | None:
        """The next estimate, or None after the timeout, in seconds."""
        if not self._unread and self._socket.poll(_milliseconds(timeout)):
            *topic, body = self._socket.recv_multipart()
            self._unpack(b"".join(topic), body)
        return self._unread.popleft() if self._unread else None

    def _unpack(self, source: bytes, body: bytes) -> None:
        try:
            frame = msgpack.unpackb(body)
            estimates = frame if isinstance(frame, list) and frame else [frame]
            if not all(map(is_estimate, estimates)):
                raise TypeError
            counted = [int(estimate["seq"]) for estimate in estimates if "seq" in estimate]
        except (ValueError, TypeError, OverflowError):
            raise InputError("a message is not an estimate. Is this a daemon's publish endpoint?") from None
        for seq in counted:
            self.lost += max(seq - self._expected.get(source, seq), 0)
            self._expected[source] = seq + 1
        self._unread.extend(estimates)

    def __iter__(self) -> Iterator[Table]:
        return iter(self.receive, None)


class Controller(_Client):
    def __init__(self, endpoint: str, key: KeySource | None = None, server_key: KeySource | None = None) -> None:
        super().__init__(zmq.REQ, key, server_key)
        self._endpoint = endpoint
        self._socket.req_relaxed = self._socket.req_correlate = 1
        self._attach(endpoint, bind=False)

    def ask(self, command: str, timeout: float = 5.0, **fields: object) -> Table:
        self._socket.send(msgpack.packb({"command": command, **fields}, default=_plain))
        if not self._socket.poll(_milliseconds(timeout)):
            cause = (
                "It is busy, and may yet do it" if self.wait_connected(0) else "Is the daemon up, and the key allowed?"
            )
            raise TimeoutError(f"no answer from {self._endpoint} in {timeout:g} s. {cause}")
        reply: Table = msgpack.unpackb(self._socket.recv())
        if "error" in reply:
            raise InputError(reply["error"])
        return reply


def _has_unread_bytes(descriptor: int) -> bool:
    watcher = select.poll()
    watcher.register(descriptor, select.POLLRDHUP)
    try:
        return not watcher.poll(0) and any(fcntl.ioctl(descriptor, termios.TIOCOUTQ, bytes(4)))
    except OSError:
        return False


def _milliseconds(timeout: float | None) -> int | None:
    return None if timeout is None else max(math.ceil(1000 * timeout), 0)


def _plain(value: Any) -> Any:
    if not hasattr(value, "tolist"):
        raise InputError(f"cannot send {value!r:.60}: use numbers, sequences and mappings")
    return value.tolist()

"""Answers libzmq's questions about each new connection, and follows what becomes of it.

libzmq drops a connection that brings a huge frame, and its monitor cannot tell that from a peer that left. A second
descriptor of the connection can. With keys, each handshake waits for this thread, which takes that descriptor in time.
Without them it does not, since asking would shut out senders older than ZMTP 3.
"""

import contextlib
import fcntl
import os
import select
import socket as posix
import termios
import threading
import time
from dataclasses import dataclass, field

import zmq
from zmq.utils import z85

from .._transport.monitor import read_event
from .access import Access

_OPENED = zmq.EVENT_ACCEPTED | zmq.EVENT_CONNECTED
_FAILED = zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
_WATCHED = _OPENED | _FAILED | zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED
_ZAP_ENFORCE_DOMAIN = 93
_MOST_EVENTS = 100_000


@dataclass
class _Connection:
    twin: posix.socket | None
    keys: set[bytes] = field(default_factory=set)
    """Its own, and those of any whose handshakes overlapped with it: libzmq does not say which is whose."""


class Door:
    """The connections of one socket."""

    def __init__(self, monitor: zmq.Socket[bytes]) -> None:
        self.monitor = monitor
        self.denied = self.oversize = self.cut_off = 0
        self.dropped_at: float | None = None
        self.connections: dict[int, _Connection] = {}
        self.greeting: set[int] = set()
        self._greeted = 0
        """How many of `greeting` are through their handshakes, at least."""
        self._has_just_failed = False

    def read_events(self) -> None:
        for _ in range(_MOST_EVENTS):
            if not self.monitor.poll(0):
                return
            event, descriptor = read_event(self.monitor)
            if event & _OPENED:
                self.connections[descriptor] = _Connection(_twin_of(descriptor))
                self.greeting.add(descriptor)
            elif event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                self._greeted += 1
            elif event == zmq.EVENT_DISCONNECTED:
                self._close(descriptor)
            if self._greeted >= len(self.greeting):
                self.greeting, self._greeted = set(), 0
            self._has_just_failed = bool(event & _FAILED)
            self.dropped_at = time.monotonic() if event == zmq.EVENT_DISCONNECTED else None

    def _close(self, descriptor: int) -> None:
        was_greeting = descriptor in self.greeting
        failed = was_greeting and (self._has_just_failed or not self._greeted)
        self.greeting.discard(descriptor)
        self._greeted -= was_greeting and not failed
        self.denied += failed
        twin = self.connections.pop(descriptor, _Connection(None)).twin
        if twin is None:
            return
        with twin, contextlib.suppress(OSError):
            watcher = select.poll()
            watcher.register(twin, select.POLLRDHUP)
            if not failed and not watcher.poll(0):
                self.oversize += 1
            elif not failed and any(fcntl.ioctl(twin, termios.FIONREAD, bytes(4))):
                self.cut_off += 1


class ZapHandler:
    def __init__(self, access: Access, context: zmq.Context[zmq.Socket[bytes]], stack: contextlib.ExitStack) -> None:
        """Make it before the sockets, so that it outlives them: without a handler libzmq may let every key in."""
        self.access, self._context, self._stack = access, context, stack
        self.doors: dict[str, Door] = {}
        self._lock = threading.Lock()
        self._questions = context.socket(zmq.REP)
        stack.callback(self._questions.close, 0)
        self._questions.bind("inproc://zeromq.zap.01")

    def guard(self, socket: zmq.Socket[bytes], table: str) -> Door:
        """The daemon is CURVE's server even where it connects, so the lists of keys apply to every socket."""
        if self.access.pair:
            socket.curve_publickey, socket.curve_secretkey = self.access.pair
            socket.curve_server = True
            socket.zap_domain = table.encode()
            # A libzmq without its draft options lacks this one.
            with contextlib.suppress(zmq.ZMQError):
                socket.set(_ZAP_ENFORCE_DOMAIN, 1)
        socket.monitor(f"inproc://{table}-events", _WATCHED)
        monitor = self._context.socket(zmq.PAIR)
        # With a limit, events that wait would in the end block libzmq's own thread.
        monitor.rcvhwm = 0
        monitor.connect(f"inproc://{table}-events")
        self._stack.callback(monitor.close, 0)
        self._stack.callback(socket.disable_monitor)
        return self.doors.setdefault(table, Door(monitor))

    def start(self) -> None:
        """After every `guard`, and before any socket is bound."""
        stop = os.eventfd(0, os.EFD_CLOEXEC)
        thread = threading.Thread(target=self._run, args=(stop,), name="zap_handler", daemon=True)
        thread.start()
        self._stack.callback(os.close, stop)
        self._stack.callback(thread.join)
        self._stack.callback(os.eventfd_write, stop, 1)

    def change_keys(self, access: Access) -> None:
        """Also ends the connections of keys that have lost their place."""
        with self._lock:
            self.access = access
            for table, door in self.doors.items():
                for connection in door.connections.values():
                    if connection.twin and not all(access.admits(table, key) for key in connection.keys):
                        with contextlib.suppress(OSError):
                            connection.twin.shutdown(posix.SHUT_RDWR)

    def _run(self, stop: int) -> None:
        poller = zmq.Poller()
        for source in (stop, self._questions, *(door.monitor for door in self.doors.values())):
            poller.register(source, zmq.POLLIN)
        while stop not in (ready := dict(poller.poll())):
            with self._lock:
                for door in self.doors.values():
                    door.read_events()
                if self._questions in ready:
                    self._answer()
        for door in self.doors.values():
            for connection in door.connections.values():
                if connection.twin:
                    connection.twin.close()

    def _answer(self) -> None:
        """By ZeroMQ's RFC 27."""
        version, number, domain, _, _, _, *credentials = self._questions.recv_multipart()
        door, key = self.doors[domain.decode()], z85.encode(b"".join(credentials))
        is_admitted = self.access.admits(domain.decode(), key)
        for descriptor in door.greeting if is_admitted else ():
            door.connections[descriptor].keys.add(key)
        self._questions.send_multipart([version, number, b"200" if is_admitted else b"400", b"", b"", b""])


def _twin_of(descriptor: int) -> posix.socket | None:
    with contextlib.suppress(OSError):
        copy = os.dup(descriptor)
        try:
            return posix.socket(fileno=copy)
        except OSError:
            os.close(copy)
    return None

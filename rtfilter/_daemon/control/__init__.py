"""Answers the control socket. A thread does the commands in order, so that a slow one holds up no `status`."""

import contextlib
import os
import queue
import threading
from collections.abc import Callable

import msgspec
import zmq

from ..._errors import InputError
from ..._types import Table
from ..reporting.log import Log
from ..service import Service
from . import commands
from .reload import Reloader
from .requests import Request, read_request

_MOST_WAITING = 100
STREAM_COMMANDS = {
    "status": commands.inspect,
    "reset": commands.reset,
    "set": commands.assign,
    "forget": commands.forget,
}


class Control:
    def __init__(self, socket: zmq.Socket[bytes] | None, service: Service, reloader: Reloader, log: Log) -> None:
        self._socket, self._service, self._reloader, self._log = socket, service, reloader, log
        self.bad_requests = 0
        self._waiting: queue.Queue[tuple[list[bytes], Request]] = queue.Queue(_MOST_WAITING)
        self._replies: queue.SimpleQueue[tuple[list[bytes], Table]] = queue.SimpleQueue()
        self._bell = os.eventfd(0, os.EFD_NONBLOCK | os.EFD_CLOEXEC)
        self._poller = zmq.Poller()
        for source in (self._bell, socket) if socket else (self._bell,):
            self._poller.register(source, zmq.POLLIN)
        threading.Thread(target=self._work, name="commands", daemon=True).start()

    def reload_soon(self) -> bool:
        """Whether there was room for the request."""
        return self._put([], Request("reload", {}, b"", []))

    def attend(self, seconds: float, status: Callable[[], Table]) -> None:
        """Waits up to this long for a request or a finished command."""
        ready = dict(self._poller.poll(round(1000 * seconds)))
        if self._bell in ready:
            os.eventfd_read(self._bell)
        while not self._replies.empty():
            self._send(*self._replies.get())
        if self._socket in ready and self._socket:
            with contextlib.suppress(zmq.Again):
                self._take(self._socket.recv_multipart(zmq.NOBLOCK), status)

    def _take(self, frames: list[bytes], status: Callable[[], Table]) -> None:
        # As REP would: the address ends with an empty frame.
        address = frames[: frames.index(b"") + 1] if b"" in frames[:-1] else frames[:1]
        try:
            request = read_request(frames[-1])
        except InputError as error:
            self._send(address, {"error": str(error)})
            return
        if request.command == "status" and not request.stream:
            self._send(address, _with_ignored(status(), request))
        elif not self._put(address, request):
            self._send(address, {"error": f"{_MOST_WAITING} commands are waiting already. Nothing was done"})

    def _put(self, address: list[bytes], request: Request) -> bool:
        try:
            self._waiting.put_nowait((address, request))
        except queue.Full:
            return False
        return True

    def _send(self, address: list[bytes], reply: Table) -> None:
        if address and self._socket:
            self.bad_requests += "error" in reply
            self._socket.send_multipart([*address, msgspec.msgpack.encode(reply)], zmq.NOBLOCK)

    def _work(self) -> None:
        while True:
            address, request = self._waiting.get()
            self._replies.put((address, _with_ignored(self._perform(request), request)))
            os.eventfd_write(self._bell, 1)

    def _perform(self, request: Request) -> Table:
        try:
            if request.command == "reload":
                return self._reloader.reload()
            return STREAM_COMMANDS[request.command](self._service, request)
        except InputError as error:
            return {"error": str(error).encode(errors="replace").decode()}
        except Exception as error:
            # Filtering, and the commands after this one, must outlive a fault here.
            self._log.say(f"{request.command} failed unexpectedly: {error!r}")
            return {"error": f"{request.command} failed unexpectedly: {error!a}"}


def _with_ignored(reply: Table, request: Request) -> Table:
    return reply | {"ignored": request.ignored} if request.ignored else reply

"""Answers requests on the control socket."""

import time
from typing import Annotated, Literal

import msgspec
import zmq

from .._native.daemon import Chores, Loop
from .._types import Table
from .accounts import Accounts

_RESET_SECONDS = 0.5
_LONGEST_ID = 64


class _Request(msgspec.Struct):
    command: Literal["status", "reset"]
    id: str | Annotated[int, msgspec.Meta(ge=-(2**63), le=2**63 - 1)] | None = None


class Control:
    def __init__(self, socket: zmq.Socket[bytes], accounts: Accounts, chores: Chores, loop: Loop) -> None:
        self._socket, self._accounts, self._chores, self._loop = socket, accounts, chores, loop

    def answer(self) -> None:
        try:
            frames = self._socket.recv_multipart(zmq.NOBLOCK)
        except zmq.Again:
            return
        try:
            request = msgspec.msgpack.decode(frames[-1], type=_Request)
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
            reply: Table = {"error": f"expected a map with the command 'status' or 'reset': {error}"}
        else:
            reply = self._accounts.status() if request.command == "status" else self._reset(request.id)
        self._socket.send(msgspec.msgpack.encode(reply))

    def _reset(self, stream: str | int | None) -> Table:
        if isinstance(stream, str) and len(stream.encode()) > _LONGEST_ID:
            return {"error": f"an id has at most {_LONGEST_ID} bytes"}
        if self._chores.resetting:
            return {"error": "an earlier reset is still under way"}
        self._chores.request_reset(None if stream is None else _packed(stream))
        self._loop.wake()
        give_up = time.monotonic() + _RESET_SECONDS
        while self._chores.resetting:
            if time.monotonic() > give_up:
                return {"error": "the reset has begun, but has not finished yet"}
            time.sleep(0.001)
        if stream is not None and not self._chores.reset_count:
            return {"error": f"no stream has the id {stream!r}"}
        return {"reset": self._chores.reset_count}


def _packed(stream: str | int) -> bytes:
    """The decoder's one form of an id."""
    if isinstance(stream, int):
        return b"\xd3" + stream.to_bytes(8, signed=True)
    return bytes([0xD9, len(stream.encode())]) + stream.encode()

"""The addresses of the few libzmq functions that the loop calls."""

import ctypes
from collections.abc import Callable
from ctypes import CFUNCTYPE, POINTER, c_char_p, c_int, c_size_t, c_void_p
from typing import Any

import zmq

NAMES = ("zmq_recv", "zmq_send", "zmq_getsockopt", "zmq_connect", "zmq_disconnect")
LENDING = ("zmq_msg_init", "zmq_msg_init_data", "zmq_msg_copy", "zmq_msg_send", "zmq_msg_close")


def library_path() -> str:
    """pyzmq's extension module, through which its own copy of libzmq can be searched."""
    from zmq.backend.cython import _zmq

    return str(_zmq.__file__)


def direct_functions() -> dict[str, int] | None:
    """None where pyzmq does not expose them, which it does not promise to."""
    try:
        library = ctypes.CDLL(library_path())
        return {name: _address(getattr(library, name)) for name in (*NAMES, *LENDING)}
    except (ImportError, OSError, AttributeError):
        return None


class PyzmqFunctions:
    """The same calls through one socket's Python methods. They take the GIL and allocate."""

    def __init__(self, socket: zmq.Socket[bytes]) -> None:
        def receive(buffer: int, capacity: int, flags: int) -> int:
            frame = socket.recv(flags)
            ctypes.memmove(buffer, frame, min(len(frame), capacity))
            return len(frame)

        def send(data: int, size: int, flags: int) -> None:
            socket.send(ctypes.string_at(data, size), flags)

        def get_option(option: int, value: Any, size: int) -> None:
            value[0] = socket.get(option)

        def connect(endpoint: bytes) -> None:
            socket.connect(endpoint.decode())

        self._callbacks = [
            _callback(receive, c_void_p, c_size_t, c_int),
            _callback(send, c_void_p, c_size_t, c_int),
            _callback(get_option, c_int, POINTER(c_int), c_void_p),
            _callback(connect, c_char_p),
            _callback(lambda endpoint: socket.disconnect(endpoint.decode()), c_char_p),
        ]
        self.addresses = dict(zip(NAMES, map(_address, self._callbacks), strict=True))


def _callback(function: Callable[..., int | None], *argument_types: Any) -> Any:
    def call(socket: int, *arguments: Any) -> int:
        try:
            return function(*arguments) or 0
        except zmq.ZMQError:
            return -1

    return CFUNCTYPE(c_int, c_void_p, *argument_types)(call)


def _address(function: Any) -> int:
    return ctypes.cast(function, c_void_p).value or 0

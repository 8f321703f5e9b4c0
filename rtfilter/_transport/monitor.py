"""Reads a socket monitor's events. The reader in pyzmq imports asyncio, which would slow every start."""

import struct

import zmq


def read_event(monitor: zmq.Socket[bytes]) -> tuple[int, int]:
    """The event and its value."""
    event, value = struct.unpack("=Hi", monitor.recv_multipart()[0])
    return event, value

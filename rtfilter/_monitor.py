"""Reads a socket monitor's events. pyzmq's own reader imports asyncio, which slows every start by a tenth of a second."""

import struct

import zmq


def read_event(monitor: zmq.Socket[bytes]) -> tuple[int, int]:
    """The event and its value."""
    event, value = struct.unpack("=Hi", monitor.recv_multipart()[0])
    return event, value

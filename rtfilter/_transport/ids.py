"""A stream's id, in the one form that the daemon compares and stores. No id is no bytes."""

from typing import TypeAlias

from .._errors import InputError

StreamId: TypeAlias = str | int | None

_LONGEST = 64


def pack_id(stream: object) -> bytes:
    if stream is None:
        return b""
    if isinstance(stream, float) and stream.is_integer() and abs(stream) <= 2**53:
        stream = int(stream)
    if type(stream) is int and -(2**63) <= stream < 2**63:
        return b"\xd3" + stream.to_bytes(8, signed=True)
    if isinstance(stream, str) and len(text := stream.encode()) <= _LONGEST:
        return bytes([0xD9, len(text)]) + text
    raise InputError(f"an id is an integer of 64 bits or text of at most {_LONGEST} bytes, not {stream!r:.80}")


def parse_id(text: str | None) -> StreamId:
    """From the command line: digits are an integer id, unless they are in quotes or too many."""
    if text is None:
        return None
    is_integer = text.removeprefix("-").isdecimal() and len(text) <= 20 and -(2**63) <= int(text) < 2**63
    return int(text) if is_integer else text.strip('"')

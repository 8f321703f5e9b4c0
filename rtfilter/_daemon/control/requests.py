"""Reads a request of the control socket. docs/wire.md has the commands."""

from dataclasses import dataclass

import msgspec

from ..._errors import InputError, suggestion
from ..._transport.ids import pack_id
from ..._types import Table

_KEYS = {
    "status": ("id",),
    "reset": ("id",),
    "set": ("id", "mean", "std", "cov", "create"),
    "forget": ("id",),
    "reload": (),
}
_MOST_IGNORED = 100


@dataclass(frozen=True)
class Request:
    command: str
    fields: Table
    """The command's own keys that are not nil."""
    stream: bytes
    ignored: list[str]


def read_request(body: bytes) -> Request:
    try:
        given = msgspec.msgpack.decode(body)
    except (ValueError, TypeError, RecursionError, OverflowError) as error:
        raise InputError(f"expected a MessagePack map with a command: {error}") from None
    command = given.pop("command", None) if isinstance(given, dict) else None
    if not isinstance(command, str):
        raise InputError(f"expected a map whose command is one of: {', '.join(_KEYS)}")
    if command not in _KEYS:
        raise InputError(f"unknown command {command!r:.60}. {suggestion(command, _KEYS)}")
    fields, ignored = {}, []
    for key, value in given.items():
        owners = [name for name, keys in _KEYS.items() if key in keys]
        if not owners:
            ignored.append(key if isinstance(key, str) else f"{key!r:.60}")
        elif value is not None and command not in owners:
            raise InputError(f"{key!r} is a key of {' and '.join(owners)}, not of {command}. Nothing was done")
        elif value is not None:
            fields[key] = value
    if command == "forget" and "id" not in given:
        raise InputError("forget needs the stream's id, or nil for the stream without one")
    if not isinstance(fields.get("create", False), bool):
        raise InputError("create: expected true or false")
    return Request(command, fields, pack_id(fields.get("id")), ignored[:_MOST_IGNORED])

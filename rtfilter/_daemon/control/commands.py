"""The commands that work on streams. Each waits for the loop, and raises InputError if nothing was done."""

import math

import msgpack

from ..._api.calls import check_set
from ..._errors import InputError
from ..._types import Table
from ..service import Service
from .requests import Request

_SENDING_KEYS = ("seq", "latency_ns")


def reset(service: Service, request: Request) -> Table:
    return {"reset": _on_stream(service, "reset", request) if request.stream else service.do("reset_all")}


def forget(service: Service, request: Request) -> Table:
    return {"forget": _on_stream(service, "forget", request)}


def assign(service: Service, request: Request) -> Table:
    tuning, fields = service.tuning, request.fields
    values = check_set(tuning.config, fields.get("mean"), fields.get("std"), fields.get("cov"))
    creates = fields.get("create") or not (request.stream or tuning.server.table.used)
    if not service.do("create" if creates else "set", request.stream, values):
        if creates:
            raise InputError("all of streams.count are in use. Forget one, or raise it")
        raise InputError(f"{_absent(request)}. To start it there, add create")
    if service.mailbox.failed:
        raise InputError(f"set: the kind {tuning.assembly.setup.kind!r} cannot hold this estimate. Nothing changed")
    return {"set": 1}


def inspect(service: Service, request: Request) -> Table:
    _on_stream(service, "inspect", request)
    packed, silence, rows = service.mailbox.inspected()
    sensors = {
        sensor.name: {
            "since_heard": None if math.isnan(heard) else heard,
            "since_fused": None if math.isnan(heard) else fused,
            "stale": sensor.timeout is not None and fused > sensor.timeout,
            "rejections": int(rejections),
        }
        for sensor, (heard, fused, rejections) in zip(service.tuning.config.sensors, rows, strict=True)
    }
    estimate = {key: value for key, value in msgpack.unpackb(packed).items() if key not in _SENDING_KEYS}
    return {"id": request.fields["id"], "age": silence, "estimate": estimate, "sensors": sensors}


def _on_stream(service: Service, command: str, request: Request) -> int:
    if not service.do(command, request.stream):
        raise InputError(_absent(request))
    return 1


def _absent(request: Request) -> str:
    return f"no stream has the id {request.fields['id']!r}" if request.stream else "no stream is without an id"

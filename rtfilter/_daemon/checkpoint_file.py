"""The checkpoint format: a magic line, the SHA-256 of the rest, and one MessagePack map."""

import hashlib
import os
import time
from pathlib import Path

import msgspec

from .._config import Config, read_config
from .._errors import InputError
from .._filters import read_options
from .._types import Table

MAGIC = b"rtfilter checkpoint\n"
VERSION = 1
_DIGEST_BYTES = 32
_MODEL_TABLES = ("model", "prior", "sensors", "filter")


class Unusable(Exception):
    """The file is damaged, or is not this filter's."""


class _Header(msgspec.Struct):
    version: int


class Checkpoint(_Header):
    tables: Table
    """The config's own text for the filter, so that a later release can compare it by meaning."""
    core_size: int
    next_seq: int
    streams: list[tuple[bytes, int, bytes]]
    """The id, the Unix time in nanoseconds of the latest stamp, and the record laid out in streams.pxd."""


def capture(config: Config, core_size: int, next_seq: int, streams: list[tuple[bytes, int, bytes]]) -> Checkpoint:
    tables = {name: config.tables[name] for name in _MODEL_TABLES if name in config.tables}
    return Checkpoint(VERSION, tables, core_size, next_seq, streams)


def write(path: Path, checkpoint: Checkpoint) -> None:
    """The path holds the old checkpoint or the new one, whenever the process or the power fails."""
    body = msgspec.msgpack.encode(checkpoint)
    draft = Path(f"{path}.tmp")
    try:
        with draft.open("wb") as file:
            file.writelines([MAGIC, hashlib.sha256(body).digest(), body])
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def read(path: Path, config: Config) -> Checkpoint:
    data = path.read_bytes()
    digest, body = data[len(MAGIC) :][:_DIGEST_BYTES], data[len(MAGIC) + _DIGEST_BYTES :]
    if not data.startswith(MAGIC) or hashlib.sha256(body).digest() != digest:
        raise Unusable("it is damaged, or is not a checkpoint")
    try:
        version = msgspec.msgpack.decode(body, type=_Header).version
        if version != VERSION:
            raise Unusable(f"it has format {version}, from a later release")
        checkpoint = msgspec.msgpack.decode(body, type=Checkpoint)
        theirs, ours = _identity(read_config(checkpoint.tables)), _identity(config)
    except (msgspec.DecodeError, InputError) as error:
        raise Unusable(f"its contents cannot be read: {error}") from None
    different = [name for name in ours if theirs[name] != ours[name]]
    if different:
        raise Unusable(f"it is from another model: [{different[0]}] differs")
    return checkpoint


def set_aside(path: Path) -> Path:
    stem = f"{path}.unused-{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}"
    aside, copy = Path(stem), 1
    while os.path.lexists(aside):
        aside, copy = Path(f"{stem}-{copy}"), copy + 1
    return path.rename(aside)


def _identity(config: Config) -> dict[str, object]:
    """What gives a saved state its meaning. Gates, timeouts, step limits and the back end are free to change."""
    model, (choice, options) = config.model, read_options(config)
    return {
        "model": (model.states, model.inputs, model.is_angle, model.period, model.motion, model.noise, model.constants),
        "prior": (config.prior.t, config.prior.mean.round(12).tolist(), config.prior.cov.round(12).tolist()),
        "sensors": [(s.name, s.components, s.measures, s.kind, s.is_angle, s.cov.tolist()) for s in config.sensors],
        "filter": (choice.kind, options),
    }

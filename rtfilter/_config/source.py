"""Gets a config's raw tables from a file or a mapping, and applies overrides."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import ConfigError
from .._types import Table
from . import limits, text

_LARGEST_BITS = 1100


def read_tables(path: str | os.PathLike[str]) -> Table:
    try:
        with Path(path).open("rb") as file:
            data = file.read(limits.CONFIG_BYTES + 1)
    except (OSError, ValueError) as error:
        raise ConfigError(f"cannot read the config: {getattr(error, 'strerror', error)}") from None
    if len(data) > limits.CONFIG_BYTES:
        raise ConfigError(f"the config is larger than the limit of {limits.CONFIG_BYTES} bytes")
    return text.parse(text.decode(data))


def plain(value: Any, depth: int = 0) -> Any:
    """A deep copy in TOML's own types. None stands for a key that is not set."""
    if depth > limits.NESTING:
        raise ConfigError("the config is nested too deeply")
    if isinstance(value, int) and value.bit_length() > _LARGEST_BITS:
        raise ConfigError("a whole number has hundreds of digits. A number must be finite")
    if isinstance(value, Mapping):
        return {key: plain(item, depth + 1) for key, item in value.items() if item is not None}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item, depth + 1) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def refuse_escapes(value: object, place: str = "") -> None:
    """Paths, endpoints and titles get printed, and a terminal would obey an escape code. A topic is only bytes."""
    if isinstance(value, str) and ("\x1b" in value or "\x9b" in value):
        raise ConfigError(f"{place:.300}: {value!r:.80} holds a terminal's escape code. Remove it")
    if isinstance(value, dict):
        for key, item in value.items():
            refuse_escapes(key, place or "a table's name")
            if key != "topic":
                refuse_escapes(item, f"{place}{'.' if place else ''}{key!s:.110}")
    elif isinstance(value, list):
        for item in value:
            if not isinstance(item, float):
                refuse_escapes(item, place)


def override(tables: Table, key: str, value: object) -> None:
    """Sets a dotted key; None removes it."""
    *parents, last = key.split(".")
    if len(parents) >= limits.NESTING:
        raise ConfigError(f"cannot set {key:.80}: a key has more than the limit of {limits.NESTING} dotted parts")
    for depth, parent in enumerate(parents):
        tables = tables.setdefault(parent, {})
        if not isinstance(tables, dict):
            raise ConfigError(f"cannot set {key}: {'.'.join(parents[: depth + 1])} is not a table. Set it as a whole")
    if value is None:
        tables.pop(last, None)
    else:
        tables[last] = plain(value)


def parse_assignment(assignment: str) -> tuple[str, object]:
    """Reads `key=value`, where the value is TOML or else a bare string."""
    key, equals, value = (part.strip() for part in assignment.partition("="))
    if not equals or not key:
        raise ConfigError(f"--set {assignment}: expected key=value, such as filter.kind=ekf")
    try:
        return key, text.parse(f"value = {value}")["value"]
    except ConfigError:
        return key, value

"""The `log` table: how to read a log that does not speak for itself. docs/logs.md describes the keys."""

from collections.abc import Iterator, Sequence
from typing import Any, Literal

import msgspec

from .._errors import ConfigError
from . import values
from .model import Model

DELIMITER_WORDS = {"tab": "\t", "space": " "}


class Log(msgspec.Struct, frozen=True):
    columns: dict[str, Any] = {}
    time_unit: Literal["ns", "us", "ms", "s", "min", "h", "d"] | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: Literal[".", ","] | None = None
    missing: list[str | float] = []
    id: str | int | None = None
    as_recorded: bool | None = None


def log_names(model: Model, components: Sequence[str], given: Sequence[str] = ()) -> list[str]:
    """The columns that a log may have, in the order in which a row's values are kept."""
    return ["t", *components, *model.inputs, *given, *(f"true_{name}" for name in model.mean_names)]


def read_log_table(raw: object, model: Model, components: Sequence[str], given: Sequence[str] = ()) -> Log:
    table = values.convert(raw, Log, "log")
    columns = values.check_keys(dict(_flatten(table.columns)), log_names(model, components, given), "log.columns")
    if columns.get("t") == "":
        raise ConfigError("log.columns.t: a log needs a column of times")
    delimiter = table.delimiter and DELIMITER_WORDS.get(table.delimiter, table.delimiter)
    if delimiter not in (None, *",;\t |"):
        raise ConfigError(f'log.delimiter: expected ",", ";", "|", "tab" or "space", got {table.delimiter!r:.60}')
    if table.encoding is not None:
        try:
            "t".encode(table.encoding).decode(table.encoding, "replace")
        except (LookupError, ValueError):
            raise ConfigError(
                f'log.encoding: unknown encoding {table.encoding!r:.60}. Name one like "cp1252"'
            ) from None
    return msgspec.structs.replace(table, columns=columns, delimiter=delimiter)


def _flatten(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """TOML reads the column SENSOR.COMPONENT as a table in a table."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        elif type(value) in (str, int):
            # Under an ASCII locale, a title from the command line arrives as undecoded bytes.
            yield f"{prefix}{key}", str(value).encode(errors="surrogateescape").decode(errors="replace")
        else:
            raise ConfigError(f"log.columns.{prefix}{key}: expected the column's name in the log, got {value!r:.60}")

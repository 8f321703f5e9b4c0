"""Look-up tables: `model.tables`.

A table is a file's name or a list of rows. Once read, a file is kept in the config as { file = NAME, rows = [...] },
so that a pickle or a checkpoint does not depend on it. A row is the arguments, then the value.
"""

import itertools
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..._errors import ConfigError
from ..._types import Table
from .. import limits, values
from ..trees import Lookup


def embed(model: object, folder: Path) -> None:
    """Reads the files that a model's table names, and puts their rows in it."""
    tables = model.get("tables") if isinstance(model, dict) else None
    if not isinstance(tables, dict):
        return
    values.check_count(len(tables), limits.TABLES, "tables", "model.tables")
    total = 0
    for name, given in tables.items():
        if isinstance(given, str):
            from .sheet import read_sheet

            try:
                rows, places = read_sheet(folder / given, str(name))
                _lookup(rows, places)
            except ConfigError as error:
                raise ConfigError(f"model.tables.{name}: {folder / given!s:.300}: {error}") from None
            tables[name] = {"file": given, "rows": rows}
            total += len(rows)
            values.check_count(total, limits.TABLE_ROWS, "values", "model.tables")


def with_file_names(tables: Table, config: Path | None = None, copy: Path | None = None) -> Table:
    """A config's tables as they were typed. For a copy in another folder, the names lead to the same files."""

    def typed(given: Any) -> Any:
        if not isinstance(given, dict) or "file" not in given:
            return given
        if config is None or copy is None or Path(given["file"]).is_absolute():
            return given["file"]
        return os.path.relpath(config.parent.resolve() / given["file"], copy.parent.resolve())

    if "tables" not in tables["model"]:
        return tables
    return tables | {"model": tables["model"] | {"tables": {k: typed(v) for k, v in tables["model"]["tables"].items()}}}


def read_all(tables: Table) -> dict[str, Lookup]:
    found, total = {}, 0
    for name, given in tables.items():
        place = f"model.tables.{name}"
        rows = values.check_keys(given, ["file", "rows"], place).get("rows") if isinstance(given, dict) else given
        if not isinstance(rows, list) or not all(isinstance(row, list) and all(map(_is_number, row)) for row in rows):
            raise ConfigError(f"{place}: expected the name of a CSV file, or rows of numbers such as [[0, 3], [1, 4]]")
        total += len(rows)
        values.check_count(total, limits.TABLE_ROWS, "values", "model.tables")
        try:
            found[name] = _lookup([list(map(float, row)) for row in rows], [f"row {i + 1}" for i in range(len(rows))])
        except ConfigError as error:
            raise ConfigError(f"{place}: {error}") from None
    return found


def _is_number(cell: object) -> bool:
    return isinstance(cell, int | float) and not isinstance(cell, bool) and abs(cell) < 1e300


def _lookup(rows: Sequence[Sequence[float]], places: Sequence[str]) -> Lookup:
    if len(rows) < 2:
        raise ConfigError("a table needs at least two rows of numbers")
    for row, place in zip(rows, places, strict=True):
        if len(row) != len(rows[0]) or len(row) not in (2, 3):
            raise ConfigError(f"{place} has {len(row)} numbers. Every row needs one or two arguments, then the value")
    table = _curve(rows, places) if len(rows[0]) == 2 else _surface(rows, places)
    span = max(table.values) - min(table.values)
    if not all(math.isfinite(span / (b - a)) for axis in table.axes for a, b in itertools.pairwise(axis)):
        raise ConfigError("two of its arguments are so close that the slope between them overflows")
    return table


def _curve(rows: Sequence[Sequence[float]], places: Sequence[str]) -> Lookup:
    for (before, row), place in zip(itertools.pairwise(rows), places[1:], strict=True):
        if not before[0] < row[0]:
            raise ConfigError(
                f"{place}: the argument must rise, but {row[0]:.15g} follows {before[0]:.15g}. "
                "Sort the rows, and give each argument once"
            )
    return Lookup((tuple(row[0] for row in rows),), tuple(row[1] for row in rows))


def _surface(rows: Sequence[Sequence[float]], places: Sequence[str]) -> Lookup:
    cells: dict[tuple[float, ...], float] = {}
    for (x, y, value), place in zip(rows, places, strict=True):
        if (x, y) in cells:
            raise ConfigError(f"{place}: the arguments {x:.15g}, {y:.15g} have a value already")
        cells[x, y] = value
    axes = tuple(tuple(sorted({row[i] for row in rows})) for i in (0, 1))
    if min(map(len, axes)) < 2:
        raise ConfigError("each of its two arguments needs at least two values")
    for x, y in itertools.product(*axes):
        if (x, y) not in cells:
            raise ConfigError(
                f"there is a gap: no value for the arguments {x:.15g}, {y:.15g}. "
                "Three columns are two arguments and a value, with a row for every pair"
            )
    return Lookup(axes, tuple(cells[pair] for pair in itertools.product(*axes)))

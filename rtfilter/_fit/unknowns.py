"""The numbers of a config that a fit may change, and how to put new values in their place."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from .._config import Config, values
from .._config.source import plain
from .._errors import ConfigError, InputError, suggestion
from .._types import Table

Place: TypeAlias = tuple[str | int, ...]

MOST_UNKNOWNS = 40
_ROOT = re.compile(r"\s*sqrt\(([-+.\deE\s]+)\)\s*")
_LINEAR_BELOW = 1 / 30


class Cell(NamedTuple):
    place: Place
    start: float
    rooted: bool
    """Written "sqrt(variance)". The number is then the variance, and the form is kept."""


@dataclass(frozen=True)
class Unknown:
    name: str
    cell: Cell
    followers: tuple[tuple[Cell, float], ...] = ()
    """Cells that grow with a power of this one, so that a matrix keeps its correlations."""
    keeps_sign: bool = True

    @property
    def is_parameter(self) -> bool:
        return self.cell.place[:2] == ("model", "parameters")

    def value(self, x: float) -> float:
        """The search moves x from 0. A step in x is a factor in the value, except near 0 for one that may cross it."""
        start = self.cell.start
        if self.keeps_sign or x == 0:
            return start * math.exp(x)
        unit = abs(start) * _LINEAR_BELOW or 1
        return unit * math.sinh(x + math.asinh(start / unit))


def choose_unknowns(config: Config, wanted: Sequence[str]) -> list[Unknown]:
    """Those with the wanted names or under the wanted keys; all of them if none is named."""
    available = list(_find(config))

    def matches(unknown: Unknown, word: str) -> bool:
        names = (unknown.name, f"model.parameters.{unknown.name}") if unknown.is_parameter else (unknown.name,)
        return any(name == word or name.startswith((f"{word}.", f"{word}[")) for name in names)

    for word in wanted:
        if not any(matches(unknown, word) for unknown in available):
            raise InputError(
                f"--free {word}: this is no parameter or noise level that the config gives as a number "
                f"(a noise level must not be 0). {suggestion(word, (unknown.name for unknown in available))}"
            )
    chosen = [unknown for unknown in available if not wanted or any(matches(unknown, word) for word in wanted)]
    if not chosen:
        raise InputError("the config has no parameter or noise level to fit")
    if len(chosen) > MOST_UNKNOWNS:
        raise InputError(f"{len(chosen)} unknowns exceed the limit of {MOST_UNKNOWNS}. Choose some with --free")
    return chosen


def substitute(tables: Table, unknowns: Sequence[Unknown], numbers: Sequence[float]) -> Table:
    """A copy of the tables with these values."""
    changed: dict[Cell, float] = {}
    for unknown, number in zip(unknowns, numbers, strict=True):
        if number != unknown.cell.start:
            changed[unknown.cell] = number
            for cell, power in unknown.followers:
                changed[cell] = changed.get(cell, cell.start) * (number / unknown.cell.start) ** power
    result: Table = plain(tables)
    for cell, number in changed.items():
        parent: Any = result
        for key in cell.place[:-1]:
            parent = parent[key]
        parent[cell.place[-1]] = f"sqrt({number!r})" if cell.rooted else number
    return result


def _find(config: Config) -> Iterator[Unknown]:
    model = config.tables["model"]
    for name, given in model.get("parameters", {}).items():
        if cell := _cell(("model", "parameters", name), given):
            yield Unknown(name, cell, keeps_sign=cell.rooted and cell.start > 0)
    key = "diffusion" if config.model.period is None else "noise"
    yield from _levels(("model", key), model.get(key, {}), config.model.states)
    yield from _noise_sources(("model", key), model.get(key, {}), config.model.states)
    for sensor in config.sensors:
        table = config.tables["sensors"][sensor.name]
        key = "std" if "std" in table else "cov"
        yield from _levels(("sensors", sensor.name, key), table[key], sensor.components)
        yield from _variances(("sensors", sensor.name, key), table[key], sensor.components)


def _cell(place: Place, given: object) -> Cell | None:
    """None for a formula that holds a name: its parameters are fitted instead."""
    root = _ROOT.fullmatch(given) if isinstance(given, str) else None
    try:
        return Cell(place, values.number(root[1] if root else given, {}, ""), root is not None)
    except ConfigError:
        return None


def _entries(given: object, names: Sequence[str]) -> list[tuple[str | int, str, Any]]:
    """The key, the name and the content of each entry of a table by name or a list in order."""
    if isinstance(given, dict):
        return [(name, name, entry) for name, entry in given.items()]
    return [(i, names[i], entry) for i, entry in enumerate(given)] if isinstance(given, list) else []


def _dotted(place: Place, *more: str) -> str:
    return ".".join(map(str, (*place, *more)))


def _levels(place: Place, given: object, names: Sequence[str]) -> Iterator[Unknown]:
    """One number for all stays one number."""
    entries = [(_dotted(place, name), (*place, key), entry) for key, name, entry in _entries(given, names)]
    for name, at, entry in entries or [(_dotted(place), place, given)]:
        if (cell := _cell(at, entry)) and cell.start:
            yield Unknown(name, cell)


def _noise_sources(place: Place, given: object, states: Sequence[str]) -> Iterator[Unknown]:
    """A column of the matrix g is one source of noise, and is scaled as a whole."""
    rows = [entry for entry in _entries(given, states) if isinstance(entry[2], list)]
    for column in range(len(rows[0][2]) if rows else 0):
        found = [(name, _cell((*place, key, column), row[column])) for key, name, row in rows]
        cells = [(name, cell) for name, cell in found if cell and cell.start]
        if cells and all(cell for _, cell in found):
            name, lead = cells[0]
            followers = tuple((cell, (1 + cell.rooted) / (1 + lead.rooted)) for _, cell in cells[1:])
            yield Unknown(f"{_dotted(place, name)}[{column}]", lead, followers)


def _variances(place: Place, given: object, components: Sequence[str]) -> Iterator[Unknown]:
    """The diagonal of a full covariance matrix."""
    rows = [row for _, _, row in _entries(given, components) if isinstance(row, list)]
    for i, row in enumerate(rows):
        lead = _cell((*place, i, i), row[i])
        beside = [_cell((*place, a, b), rows[a][b]) for j in range(len(rows)) if j != i for a, b in ((i, j), (j, i))]
        if lead:
            followers = tuple((c, 0.5 * (1 + c.rooted) / (1 + lead.rooted)) for c in beside if c and c.start)
            yield Unknown(_dotted(place, components[i]), lead, followers)

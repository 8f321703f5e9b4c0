"""Finds the numbers of a config that a fit may change."""

import ast
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from .._config import Config, Sensor, formula, values
from .._errors import ConfigError
from .cells import Cell, Place, Unknown

_ROOT = re.compile(r"\s*sqrt\(([-+.\deE\s]+)\)\s*")
_FACTOR = re.compile(r"\s*([\d.]+(?:[eE][-+]?\d+)?)(\s*[*/](?!\*).*)", re.DOTALL)


def find_unknowns(config: Config) -> Iterator[Unknown]:
    model, modes = config.tables["model"], config.tables.get("modes", {})
    for name, given in model.get("parameters", {}).items():
        if not modes or not all(name in mode.get("parameters", {}) for mode in modes.values()):
            yield from _parameter(name, ("model", "parameters", name), given)
    key = "noise" if config.model.discrete else "diffusion"
    entries = _entries(("model", key), model.get(key, {}), config.model.states, config.model.groups)
    yield from _levels(entries)
    yield from _noise_sources(entries)
    for sensor in config.sensors:
        yield from _of_sensor(sensor, config)
    for mode, table in modes.items():
        for name, given in table.get("parameters", {}).items():
            yield from _parameter(f"modes.{mode}.parameters.{name}", ("modes", mode, "parameters", name), given)
        yield from _levels([Entry(f"modes.{mode}.lasts", ("modes", mode, "lasts"), table.get("lasts"))])


def _parameter(name: str, place: Place, given: object, is_entry: bool = False) -> Iterator[Unknown]:
    """A zero in a vector or a matrix is taken for structure, as in gravity."""
    if isinstance(given, list):
        for i, item in enumerate(given):
            yield from _parameter(f"{name}[{i}]", (*place, i), item, is_entry=True)
    elif cell := _cell(place, given):
        yield Unknown(name, cell, keeps_sign=cell.rooted and cell.start > 0, on_request=is_entry and not cell.start)


def _of_sensor(sensor: Sensor, config: Config) -> Iterator[Unknown]:
    place, table = ("sensors", sensor.name), config.tables["sensors"][sensor.name]
    key, names = "std" if "std" in table else "cov", [sensor.components[c] for c in sensor.measured_components]
    entries = _entries((*place, key), table[key], names, sensor.groups)
    if key == "cov" and isinstance(table[key], list) and all(isinstance(row, list) for row in table[key]):
        yield from _variances((*place, key), table[key], names)
    elif sensor.std_formulas:
        for name, at, entry in entries:
            if (cell := _cell(at, entry) or _leading_factor(at, entry, config)) and cell.start:
                yield Unknown(name, cell._replace(is_compiled=True))
    else:
        yield from _levels(entries)
    if sensor.noise_model.dof and (cell := _cell((*place, "tails", "dof"), table["tails"].get("dof"))):
        yield Unknown(_dotted(cell.place), cell, on_request=True)


def _cell(place: Place, given: object) -> Cell | None:
    """None for a formula that holds a name: its parameters are fitted instead."""
    root = _ROOT.fullmatch(given) if isinstance(given, str) else None
    try:
        return Cell(place, values.number(root[1] if root else given, {}, ""), root is not None)
    except ConfigError:
        return None


def _leading_factor(place: Place, given: object, config: Config) -> Cell | None:
    """The 2 of "2*sqrt(range)", unless the formula has a parameter to fit instead."""
    if not isinstance(given, str) or not (found := _FACTOR.fullmatch(given)):
        return None
    try:
        node = ast.parse(" ".join(given.split()).replace("^", "**"), mode="eval").body
    except SyntaxError:
        return None
    names = {formula.canonical(part.id) for part in ast.walk(node) if isinstance(part, ast.Name)}
    is_product = isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult | ast.Div)
    if not is_product or names & set(map(formula.canonical, config.tables["model"].get("parameters", {}))):
        return None
    return Cell(place, float(found[1]), False, found[2])


class Entry(NamedTuple):
    name: str
    place: Place
    content: Any


def _entries(place: Place, given: object, names: Sequence[str], groups: Mapping[str, Sequence[str]]) -> list[Entry]:
    """Of a table by name, a list in order or one value for all. A vector's list gives an entry per component."""
    if isinstance(given, list):
        if len(given) != len(names):
            owners = {component: name for name, components in groups.items() for component in components}
            names = list(dict.fromkeys(owners.get(name, name) for name in names))
        keyed: list[tuple[Any, str, Any]] = [(i, names[i], content) for i, content in enumerate(given)]
    elif isinstance(given, dict):
        keyed = [(name, name, content) for name, content in given.items()]
    else:
        return [Entry(_dotted(place), place, given)]
    entries = []
    for key, name, content in keyed:
        if isinstance(content, list) and len(groups.get(name, ())) > 1:
            entries += [Entry(f"{_dotted(place, name)}[{i}]", (*place, key, i), part) for i, part in enumerate(content)]
        else:
            entries.append(Entry(_dotted(place, name), (*place, key), content))
    return entries


def _dotted(place: Place, *more: str) -> str:
    return ".".join(map(str, (*place, *more)))


def _levels(entries: Sequence[Entry]) -> Iterator[Unknown]:
    """One number for all stays one number."""
    for name, place, content in entries:
        if not isinstance(content, list) and (cell := _cell(place, content)) and cell.start:
            yield Unknown(name, cell)


def _noise_sources(entries: Sequence[Entry]) -> Iterator[Unknown]:
    """A column of the matrix g is one source of noise, and is scaled as a whole."""
    rows = [entry for entry in entries if isinstance(entry.content, list)]
    for column in range(len(rows[0].content) if rows else 0):
        found = [(name, _cell((*place, column), row[column])) for name, place, row in rows]
        cells = [(name, cell) for name, cell in found if cell and cell.start]
        if cells and all(cell for _, cell in found):
            name, lead = cells[0]
            followers = tuple((cell, (1 + cell.rooted) / (1 + lead.rooted)) for _, cell in cells[1:])
            yield Unknown(f"{name}[{column}]", lead, followers)


def _variances(place: Place, rows: Sequence[Sequence[object]], components: Sequence[str]) -> Iterator[Unknown]:
    """The diagonal of a full covariance matrix."""
    for i, row in enumerate(rows):
        lead = _cell((*place, i, i), row[i])
        beside = [_cell((*place, a, b), rows[a][b]) for j in range(len(rows)) if j != i for a, b in ((i, j), (j, i))]
        if lead:
            followers = tuple((c, 0.5 * (1 + c.rooted) / (1 + lead.rooted)) for c in beside if c and c.start)
            yield Unknown(_dotted(place, components[i]), lead, followers)

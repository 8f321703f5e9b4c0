"""Chooses a fit's unknowns, and puts new values in their place."""

from collections.abc import Sequence
from typing import Any

from .._config import Config
from .._config.source import plain
from .._errors import InputError, suggestion
from .._types import Table
from .cells import Cell, Unknown
from .finding import find_unknowns

MOST_UNKNOWNS = 40


def choose_unknowns(config: Config, wanted: Sequence[str]) -> list[Unknown]:
    """Those with the wanted names or under the wanted keys; all of them if none is named."""
    available = list(find_unknowns(config))
    for word in wanted:
        if not any(unknown.is_named_by(word) for unknown in available):
            raise InputError(
                f"--free {word}: this is no parameter or noise level that the config gives as a number "
                f"(a noise level must not be 0). {suggestion(word, (unknown.name for unknown in available))}"
            )
    chosen = [
        unknown
        for unknown in available
        if (any(map(unknown.is_named_by, wanted)) if wanted else not unknown.on_request)
    ]
    if not chosen:
        raise InputError("the config has no parameter or noise level to fit")
    if len(chosen) > MOST_UNKNOWNS:
        raise InputError(f"{len(chosen)} unknowns exceed the limit of {MOST_UNKNOWNS}. Choose some with --free")
    return chosen


def substitute(tables: Table, unknowns: Sequence[Unknown], numbers: Sequence[float], as_data: bool = False) -> Table:
    """A copy of the tables with these values. `as_data` puts parameters in place of compiled numbers."""
    changed: dict[Cell, float] = {}
    for unknown, number in zip(unknowns, numbers, strict=True):
        if number != unknown.cell.start or (as_data and unknown.cell.is_compiled):
            changed[unknown.cell] = number
            for cell, power in unknown.followers:
                changed[cell] = changed.get(cell, cell.start) * (number / unknown.cell.start) ** power
    result: Table = plain(tables)
    for cell, number in changed.items():
        parent: Any = result
        for key in cell.place[:-1]:
            parent = parent[key]
        entry: float | str = number
        if as_data and cell.is_compiled:
            parameters = result["model"].setdefault("parameters", {})
            entry = f"_fitted_{len(parameters)}"
            parameters[entry] = number
        parent[cell.place[-1]] = f"sqrt({entry})" if cell.rooted else f"{entry}{cell.rest}" if cell.rest else entry
    return result

"""The names that a model declares, and the scopes that they make."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from .._errors import ConfigError
from .._types import Table
from . import limits, values
from .formula import Definition, Scope, Value, Vocabulary, canonical

RUNNING = "states, inputs, parameters and t"


class Scopes(NamedTuple):
    constants: Scope
    """Parameters are numbers here."""
    running: Scope
    """States, and the time, the inputs and the parameters in the environment."""


def definitions(raw: Mapping[str, object], place: str) -> dict[str, Definition]:
    return {canonical(name): Definition(formula, f"{place}.{name}") for name, formula in raw.items()}


def read_parameters(
    names: Mapping[str, object], formulas: dict[str, Definition], vocabulary: Vocabulary, place: str
) -> tuple[dict[str, Value], Scope]:
    """Their values, and the scope in which they are numbers. `formulas` holds them and the named formulas."""
    scope = Scope(vocabulary, {}, formulas)
    found = {name: scope.defined(canonical(name)) for name in names}
    values.check_count(sum(len(value.parts) for value in found.values()), limits.PARAMETERS, "parameters", place)
    for name, value in found.items():
        if value.kind == "condition":
            raise ConfigError(f"{place}.{name}: a condition is not a number. Put it in model.define")
    return found, scope


def roles_in(tables: Table) -> dict[str, str]:
    """What each name of a config is. The tables are not checked yet."""

    def names(table: Any, key: str) -> list[str]:
        given = table.get(key) if isinstance(table, dict) else None
        return [canonical(name) for name in given if isinstance(name, str)] if isinstance(given, list | dict) else []

    roles = {"t": "the time", "dt": "the length of a step in model.transition and model.noise"}
    for name, sensor in tables["sensors"].items() if isinstance(tables["sensors"], dict) else ():
        for reading in names(sensor, "measures"):
            roles[reading] = roles[f"{canonical(str(name))}.{reading}"] = f"a reading of the sensor {name!s:.100}"
        roles |= dict.fromkeys(names(sensor, "given"), f"a value given with each reading of the sensor {name!s:.100}")
    model = tables["model"]
    roles |= dict.fromkeys(names(model, "outputs"), "an output (model.define names a formula for use in others)")
    return roles | dict.fromkeys(names(model, "inputs"), "an input") | dict.fromkeys(names(model, "states"), "a state")

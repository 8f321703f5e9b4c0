"""The `modes` table: sets of parameters between which the system switches."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import msgspec

from .._errors import ConfigError
from .._types import Table
from . import limits, values
from .formula import Scope, canonical
from .model import Model
from .names import definitions, read_parameters


class _ModeTable(msgspec.Struct):
    lasts: Any
    parameters: dict[str, Any] = {}


@dataclass(frozen=True)
class Mode:
    name: str
    constants: tuple[float, ...]
    """Replaces `Model.constants` as a whole."""
    lasts: float


class Variant(NamedTuple):
    """A mode, before the rest of the model's constants is known."""

    name: str
    parameters: tuple[float, ...]
    lasts: float
    constants: Scope

    def mode(self, model: Model) -> Mode:
        return Mode(self.name, self.parameters + model.constants[len(self.parameters) :], self.lasts)


def read_variants(raw: object, parameters: Table, constants: Scope) -> list[Variant]:
    if raw is None or raw == {}:
        return []
    if not isinstance(raw, dict) or len(raw) < 2:
        raise ConfigError("modes: give two or more, each as NAME = { parameters = { ... }, lasts = SECONDS }")
    values.check_count(len(raw), limits.MODES, "modes", "modes")
    return [_read_variant(name, table, parameters, constants) for name, table in raw.items()]


def _read_variant(name: str, raw: object, parameters: Table, constants: Scope) -> Variant:
    """Parameters that are formulas of the changed ones follow them."""
    values.check_label(name, "modes")
    table, place = values.convert(raw, _ModeTable, f"modes.{name}"), f"modes.{name}.parameters"
    values.check_keys(table.parameters, parameters, place)
    formulas = {**constants.definitions, **definitions(table.parameters, place)}
    found, scope = read_parameters(parameters, formulas, constants.vocabulary, place)
    for key, value in found.items():
        usual = constants.defined(canonical(key))
        if (value.shape, value.kind) != (usual.shape, usual.kind):
            raise ConfigError(f"{place}.{key}: it is {value} here, but {usual} in model.parameters")
    lasts = scope.number(table.lasts, f"modes.{name}.lasts")
    if not lasts > 1e-100:
        raise ConfigError(f"modes.{name}.lasts: expected the mean time in this mode, above 0, got {lasts:g}")
    return Variant(name, tuple(part[1] for value in found.values() for part in value.parts), lasts, scope)

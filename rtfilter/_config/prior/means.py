"""A prior's mean: numbers, or formulas of the first reading."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ..._errors import ConfigError
from ..._types import Array
from .. import formula
from ..formula import ZERO, Scope, Tree, Value, quaternions
from ..formula.scope import texts_in
from ..model import Model
from ..sensors import Sensor


@dataclass(frozen=True)
class Start:
    """A mean that is worked out from the first reading."""

    columns: tuple[int, ...]
    """Indices into `Config.columns`."""
    mean: tuple[Tree, ...]
    """One per `Model.mean_names`, in the user's units. ("state", k) is the reading of `columns[k]`."""


def read_mean(raw: object, model: Model, constants: Scope, place: str) -> Array:
    """By `Model.mean_names`."""
    return _stand_in(_read_trees(raw, model, constants, place), model)


def read_start(raw: object, model: Model, sensors: tuple[Sensor, ...], constants: Scope) -> tuple[Array, Start | None]:
    scope = constants
    if any(texts_in(list(raw.values()) if isinstance(raw, dict) else raw)):
        scope = constants.extended(_readings(model, sensors, constants), "parameters and readings of kind 'sample'")
    trees = _read_trees(raw, model, scope, "prior.mean")
    columns = sorted({leaf[1] for leaf in formula.leaves(*trees) if leaf[0] == "state"})
    if not columns:
        return _stand_in(trees, model), None
    places = {column: ("state", k) for k, column in enumerate(columns)}

    def renumbered(tree: Tree, operands: list[Tree]) -> Tree:
        return (tree[0], *operands) if operands else places[tree[1]] if tree[0] == "state" else tree

    return _stand_in(trees, model), Start(tuple(columns), tuple(formula.transform(trees, renumbered)))


def _readings(model: Model, sensors: tuple[Sensor, ...], constants: Scope) -> dict[str, Value]:
    """As NAME and as SENSOR.NAME. A parameter of the same name wins."""
    uses = Counter(formula.canonical(name) for sensor in sensors for name in sensor.layout.identifiers)
    parameters = {name for name, given in constants.definitions.items() if given.place.startswith("model.parameters")}
    parameters |= {"pi", *map(formula.canonical, model.parameters)}
    names, first = {}, 0
    for sensor in sensors:
        own = sensor.layout.bind(("state", first + i) for i in range(len(sensor.components)))
        first += len(sensor.components)
        for name, value in own.items() if sensor.kind == "sample" else ():
            names[f"{formula.canonical(sensor.name)}.{name}"] = value
            if uses[name] > 1:
                constants.vocabulary.roles[name] = f"read by several sensors: write {sensor.name}.{name}"
            elif name not in parameters:
                names[name] = value
    return names


def _read_trees(raw: object, model: Model, scope: Scope, place: str) -> list[Tree]:
    given = model.layout.expand(raw, place, scope, whole=True)
    trees: list[Tree] = []
    for name, members in model.layout.members.items():
        if name in model.layout.rotations:
            trees += given[name].parts if name in given else quaternions.IDENTITY
        else:
            trees += [given[member].parts[0] if member in given else ZERO for member in members]
    for name, (low, high) in zip(model.states, model.bounds, strict=True):
        tree = given[name].parts[0] if name in given else None
        if tree and tree[0] == "number" and not low <= tree[1] <= high:
            raise ConfigError(f"{place}: {name} = {tree[1]:g} lies outside model.bounds, [{low:g}, {high:g}]")
    return trees


def _stand_in(trees: list[Tree], model: Model) -> Array:
    """What depends on a reading is 0, or no turn."""
    mean: Array = np.array([tree[1] if tree[0] == "number" else np.nan for tree in trees])
    for count, first in enumerate(model.rotations):
        if np.isnan(quaternion := mean[first + count : first + count + 4]).any():
            quaternion[:] = 1, 0, 0, 0
    mean[np.isnan(mean)] = 0
    return mean

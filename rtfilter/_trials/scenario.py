"""The `simulate` table: what drives a simulated system, and what comes with its readings."""

from dataclasses import dataclass

import numpy as np

from .._config import Config, formula, values
from .._config.formula import Scope, Tree
from .._config.layout import Layout
from .._errors import ConfigError
from .._types import Array


@dataclass(frozen=True)
class Scenario:
    constant_inputs: Array
    inputs: dict[int, Tree]
    """Those that change, by their index in `Model.inputs`."""
    given: dict[int, Tree]
    """By index in `Config.given_columns`."""


def read_scenario(config: Config) -> Scenario:
    model, table = config.model, values.check_keys(config.simulate, ["inputs", "given"], "simulate")
    inputs = _read(table.get("inputs", {}), model.input_layout, config.scope(), "simulate.inputs")
    constants = np.zeros(len(model.inputs))
    for name in model.input_layout.rotations:
        constants[model.inputs.index(model.input_layout.members[name][0])] = 1
    changing = {}
    for name, tree in inputs.items():
        if used := [x[1] for x in formula.leaves(tree) if x[0] == "env" and 1 <= x[1] <= len(model.inputs)]:
            raise ConfigError(
                f"simulate.inputs: {name} depends on the input {model.inputs[used[0] - 1]}. "
                "Write it in terms of t, the states and the parameters"
            )
        if tree[0] == "number":
            constants[model.inputs.index(name)] = tree[1]
        else:
            changing[model.inputs.index(name)] = tree
    layout = Layout({name: shape for sensor in config.sensors for name, shape in sensor.given_layout.shapes.items()})
    given = _read(table.get("given", {}), layout, config.scope(), "simulate.given")
    return Scenario(constants, changing, {config.given_columns.index(name): tree for name, tree in given.items()})


def _read(raw: object, layout: Layout, scope: Scope, place: str) -> dict[str, Tree]:
    found = layout.expand(raw, place, scope, whole=True)
    return {
        member: tree
        for name, value in found.items()
        for member, tree in zip(layout.members.get(name, (name,)), value.parts, strict=True)
    }

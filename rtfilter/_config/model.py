"""The `model` table: states, dynamics and their noise."""

from dataclasses import dataclass
from typing import Annotated, Any

import msgspec
import numpy as np

from .._errors import ConfigError
from .._types import Array
from . import formula, limits, values
from .formula import Tree

SUBSTEPS = 1000
SUBSTEPS_IN_A_HURRY = 64
"""The worst step must meet a deadline, and a thousand substeps would rule out most that an ordinary step meets."""


class _ModelTable(msgspec.Struct):
    states: list[str]
    inputs: list[str] = []
    angles: list[str] = []
    parameters: dict[str, Any] = {}
    drift: Any = None
    diffusion: Any = None
    period: values.Positive | None = None
    transition: Any = None
    noise: Any = None
    max_step: values.Positive | None = None
    max_substeps: Annotated[int, msgspec.Meta(ge=1, le=10**6)] | None = None


@dataclass(frozen=True)
class Model:
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    is_angle: tuple[bool, ...]
    parameters: dict[str, float]
    names: dict[str, Tree]
    """What a formula may mention."""
    period: float | None
    """None in continuous time."""
    motion: tuple[Tree, ...]
    """The drift, or the transition in discrete time."""
    noise: tuple[tuple[Tree, ...], ...]
    """The matrix g, a row per state."""
    constants: tuple[float, ...]
    """The end of the environment: the parameters, then the plain numbers of g."""
    max_step: float | None
    max_substeps: int
    mean_names: tuple[str, ...]
    rotations: tuple[int, ...]
    groups: dict[str, tuple[str, ...]]
    typed_motion: tuple[Tree, ...]
    typed_noise: tuple[tuple[Tree, ...], ...]
    scales: tuple[float, ...]
    angle_lows: tuple[float, ...]
    dt_slot: int
    anchor_slot: int
    given_slot: int
    discrete: bool
    bounds: Array
    held_backward: tuple[bool, ...]
    outputs: dict[str, Tree]

    def to_public(self, points: Array, anchors: Array | None = None) -> Array:
        return np.array(points, dtype=float)


def read_model(raw: object, has_deadline: bool) -> Model:
    table = values.convert(raw, _ModelTable, "model")
    _check_names(table)
    _check_time_kind(table)
    parameters: dict[str, float] = {}
    for name, value in table.parameters.items():
        parameters[name] = values.number(value, parameters, f"model.parameters.{name}")
    names: dict[str, Tree] = {formula.canonical(name): ("state", i) for i, name in enumerate(table.states)}
    names |= {formula.canonical(name): ("env", i) for i, name in enumerate(["t", *table.inputs, *parameters])}
    constants = list(parameters.values())

    def as_data(entry: Tree) -> Tree:
        # A noise level that is data can be tuned without compiling again.
        if entry[0] != "number" or entry == formula.ZERO:
            return entry
        constants.append(entry[1])
        return ("env", len(table.inputs) + len(constants))

    noise = tuple(tuple(as_data(entry) for entry in row) for row in _read_noise(table, names))
    motion, count = _read_motion(table, names), len(table.states)
    return Model(
        states=tuple(table.states),
        inputs=tuple(table.inputs),
        is_angle=values.subset(table.angles, table.states, "model.angles"),
        parameters=parameters,
        names=names,
        period=table.period,
        motion=motion,
        mean_names=tuple(table.states),
        rotations=(),
        groups={},
        typed_motion=motion,
        typed_noise=noise,
        scales=(1.0,) * count,
        angle_lows=(-np.pi,) * count,
        dt_slot=-1,
        anchor_slot=-1,
        given_slot=-1,
        discrete=table.period is not None,
        bounds=np.tile([-np.inf, np.inf], (count, 1)),
        held_backward=(False,) * len(table.inputs),
        outputs={},
        noise=noise,
        constants=tuple(constants),
        max_step=table.max_step,
        max_substeps=table.max_substeps or (SUBSTEPS_IN_A_HURRY if has_deadline and not table.max_step else SUBSTEPS),
    )


def _check_names(table: _ModelTable) -> None:
    if not table.states:
        raise ConfigError("model.states: name at least one state")
    taken: set[str] = set()
    for key, most in (("states", limits.STATES), ("inputs", limits.INPUTS), ("parameters", limits.PARAMETERS)):
        values.check_count(len(getattr(table, key)), most, key, f"model.{key}")
        values.check_identifiers(getattr(table, key), taken, f"model.{key}")


def _check_time_kind(table: _ModelTable) -> None:
    if table.period is None:
        for key, continuous in (("transition", "drift"), ("noise", "diffusion")):
            if getattr(table, key) is not None:
                raise ConfigError(f"model.{key}: needs model.period. For continuous time use model.{continuous}")
    else:
        for key, discrete in (("drift", "transition"), ("diffusion", "noise")):
            if getattr(table, key) is not None:
                raise ConfigError(f"model.{key}: model.period makes time discrete. Use model.{discrete}, or drop it")


def _read_motion(table: _ModelTable, names: dict[str, Tree]) -> tuple[Tree, ...]:
    key = "drift" if table.period is None else "transition"
    given = {} if getattr(table, key) is None else getattr(table, key)
    if key == "transition" and isinstance(given, dict):
        given = {name: name for name in table.states} | given
    return tuple(values.per_name(given, table.states, f"model.{key}", lambda v, at: formula.parse(v, names, at), 0))


def _read_noise(table: _ModelTable, names: dict[str, Tree]) -> list[list[Tree]]:
    """Rows given as lists share the first columns; each single entry gets a column of its own."""
    key = "diffusion" if table.period is None else "noise"

    def read(entry: object, place: str) -> Tree | list[Tree]:
        if not isinstance(entry, list):
            return formula.parse(entry, names, place)
        values.check_count(len(entry), limits.STATES, "noise sources", place)
        return [formula.parse(item, names, place) for item in entry]

    given = {} if getattr(table, key) is None else getattr(table, key)
    entries = values.per_name(given, table.states, f"model.{key}", read, 0)
    widths = {len(entry) for entry in entries if isinstance(entry, list)}
    if len(widths) > 1:
        raise ConfigError(f"model.{key}: the rows have different lengths: {sorted(widths)}")
    shared = [formula.ZERO] * max(widths, default=0)
    own = {i: entry for i, entry in enumerate(entries) if isinstance(entry, tuple) and entry != formula.ZERO}
    return [
        (entry if isinstance(entry, list) else shared) + [own[i] if i == row else formula.ZERO for i in own]
        for row, entry in enumerate(entries)
    ]

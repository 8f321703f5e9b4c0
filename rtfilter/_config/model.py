"""The `model` table: states, dynamics and their noise."""

import itertools
import math
from dataclasses import dataclass
from typing import Annotated, Any

import msgspec
import numpy as np

from .._errors import ConfigError
from .._types import Array
from . import angles, dynamics, formula, limits, lookups, values
from .formula import Scope, Tree, Value, Vocabulary, quaternions
from .formula.algebra import number, scalar
from .formula.scope import located, named
from .layout import Layout, read_formulas, read_layout
from .names import RUNNING, Scopes, definitions, read_parameters

SUBSTEPS = 1000
SUBSTEPS_IN_A_HURRY = 64
"""The worst step must meet a deadline, and a thousand substeps would rule out most that an ordinary step meets."""


class _ModelTable(msgspec.Struct):
    states: Any
    inputs: Any = []
    angles: Any = []
    bounds: Any = {}
    hold: Any = {}
    parameters: dict[str, Any] = {}
    define: dict[str, Any] = {}
    outputs: dict[str, Any] = {}
    tables: dict[str, Any] = {}
    drift: Any = None
    diffusion: Any = None
    period: values.Positive | None = None
    transition: Any = None
    noise: Any = None
    max_step: values.Positive | None = None
    max_substeps: Annotated[int, msgspec.Meta(ge=1, le=10**6)] | None = None


@dataclass(frozen=True)
class Model:
    """Trees, bounds and the prior are in a kernel's coordinates.

    There an angle is in radians, and a rotation is a rotation vector e about a nominal quaternion: q = nominal exp(e).
    """

    layout: Layout
    input_layout: Layout
    states: tuple[str, ...]
    """The coordinates' names."""
    mean_names: tuple[str, ...]
    """Those of the public mean, in which a rotation has four entries."""
    rotations: tuple[int, ...]
    """The first coordinate of each."""
    inputs: tuple[str, ...]
    held_backward: tuple[bool, ...]
    groups: dict[str, tuple[str, ...]]
    """The public components of each vector or rotation among the states, the inputs and the outputs."""
    is_angle: tuple[bool, ...]
    scales: tuple[float, ...]
    """The user's units per unit of a coordinate."""
    angle_lows: tuple[float, ...]
    """Where an angle's reported range starts, in the user's units."""
    bounds: Array
    parameters: dict[str, float]
    discrete: bool
    period: float | None
    """None in continuous time, and for a map in dt."""
    motion: tuple[Tree, ...]
    """The drift, or the transition in discrete time."""
    noise: tuple[tuple[Tree, ...], ...]
    """The matrix g, a row per state."""
    typed_motion: tuple[Tree, ...]
    """Like `motion`, but a rotation has its body rate, or the four trees of its next quaternion."""
    typed_noise: tuple[tuple[Tree, ...], ...]
    """Like `noise`, but a rotation's rows are in the body frame."""
    outputs: dict[str, Tree]
    constants: tuple[float, ...]
    """The end of the environment: the parameters, dt, nominal quaternions, plain numbers of g, and given values."""
    dt_slot: int
    """Like the next two, an index into the environment, or -1."""
    nominal_slot: int
    given_slot: int
    max_step: float | None
    max_substeps: int

    @property
    def first_constant(self) -> int:
        return 1 + len(self.inputs)

    @property
    def is_map_in_dt(self) -> bool:
        return self.discrete and self.period is None

    @property
    def bounded(self) -> list[int]:
        return np.flatnonzero(np.isfinite(self.bounds).any(axis=1)).tolist()

    @property
    def bounds_are_followed(self) -> bool:
        """Whether the motion of another state depends on a bounded one."""
        bounded = {("state", i) for i in self.bounded}
        return any(
            (bounded - {("state", i)}).intersection(formula.leaves(motion, *noise))
            for i, (motion, noise) in enumerate(zip(self.motion, self.noise, strict=True))
        )

    def to_public(self, points: Array, nominals: Array | None = None) -> Array:
        """Rows of coordinates as rows of `mean_names`. The nominal quaternions default to the prior's."""
        columns = list(np.moveaxis(np.asarray(points, dtype=float) * self.scales, -1, 0))
        for i in np.flatnonzero(self.is_angle):
            columns[i] = angles.wrapped(columns[i], self.angle_lows[i], math.tau * self.scales[i])
        if self.rotations:
            given = self.constants[self.nominal_slot - self.first_constant :] if nominals is None else nominals
            flat = np.asarray(given, dtype=float)
            if flat.shape[-1] < 4 * len(self.rotations):
                flat = flat.reshape(*flat.shape[:-2], -1)
            tangent = dynamics.make_tangent_space(self.layout, (1.0,) * len(self.states), 0)
            trees = [part for value in tangent.states.values() for part in value.parts]
            columns = formula.evaluate_all(trees, columns, list(np.moveaxis(flat, -1, 0)))
        return np.stack(np.broadcast_arrays(*columns), axis=-1)


def read_model(raw: object, roles: dict[str, str], has_deadline: bool) -> tuple[Model, Scopes]:
    """The prior's nominal quaternions and the room for given values are added once those tables are read."""
    table = values.convert(raw, _ModelTable, "model")
    discrete = _is_discrete(table)
    layout, inputs, vocabulary = _declare(table, roles)
    parameters, constant_scope = _read_parameters(table, vocabulary)
    circle = angles.read_angles(table.angles, layout, constant_scope, "model.angles")
    constants: list[float] = []

    def store(*numbers: float) -> int:
        constants.extend(numbers)
        return 1 + len(inputs.names) + len(constants) - len(numbers)

    def as_data(entry: Tree) -> Tree:
        # A noise level that is data can be tuned without compiling again.
        return ("env", store(entry[1])) if entry[0] == "number" and entry != formula.ZERO else entry

    names = {"t": scalar(formula.TIME)} | inputs.bind(("env", i) for i in itertools.count(1))
    for name, value in parameters.items():
        names |= named(name, value._replace(parts=tuple(("env", store(part[1])) for part in value.parts)))
    dt_slot = store(1.0) if discrete and table.period is None else -1
    nominal_slot = (
        store(*[part[1] for part in quaternions.IDENTITY] * len(layout.rotations)) if layout.rotations else -1
    )
    tangent = dynamics.make_tangent_space(layout, circle.scales, nominal_slot)
    running = stepping = Scope(vocabulary, names | tangent.names(), definitions(table.define, "model.define"), RUNNING)
    if discrete and "dt" not in vocabulary.declared:
        dt = ("env", dt_slot) if table.period is None else number(table.period)
        stepping = running.extended({"dt": scalar(dt)}, f"dt, {RUNNING}")
    stepping.check_definitions()

    read_motion = dynamics.read_transition if discrete else dynamics.read_drift
    motion_key, noise_key = ("transition", "noise") if discrete else ("drift", "diffusion")
    with located(f"model.{motion_key}"):
        typed_motion, motion = read_motion(_given(table, motion_key), tangent, stepping)
    with located(f"model.{noise_key}"):
        rows = dynamics.read_noise(_given(table, noise_key), tangent, stepping, f"model.{noise_key}")
        typed_noise = tuple(tuple(map(as_data, row)) for row in rows)
        noise = dynamics.noise_in_tangent_space(typed_noise, tangent, motion if discrete else None)
    output_layout, outputs = _read_outputs(table.outputs, running, [*layout.identifiers, *inputs.identifiers])
    model = Model(
        layout=layout,
        input_layout=inputs,
        states=layout.coordinates,
        mean_names=layout.names,
        rotations=tuple(layout.span(name).start for name in layout.rotations),
        inputs=inputs.names,
        held_backward=_read_hold(table.hold, inputs),
        groups=layout.groups | inputs.groups | output_layout.groups,
        is_angle=circle.is_angle,
        scales=circle.scales,
        angle_lows=circle.lows,
        bounds=_read_bounds(table.bounds, layout, circle, constant_scope),
        parameters={n: p[1] for name, v in parameters.items() for n, p in zip(v.names(name), v.parts, strict=True)},
        discrete=discrete,
        period=table.period,
        motion=motion,
        noise=noise,
        typed_motion=typed_motion,
        typed_noise=typed_noise,
        outputs=outputs,
        constants=tuple(constants),
        dt_slot=dt_slot,
        nominal_slot=nominal_slot,
        given_slot=-1,
        max_step=table.max_step,
        max_substeps=table.max_substeps or (SUBSTEPS_IN_A_HURRY if has_deadline and not table.max_step else SUBSTEPS),
    )
    return model, Scopes(constant_scope, running)


def _given(table: _ModelTable, key: str) -> object:
    return {} if getattr(table, key) is None else getattr(table, key)


def _is_discrete(table: _ModelTable) -> bool:
    cause = "period" if table.period is not None else "transition" if table.transition is not None else None
    if cause is None and table.noise is not None:
        raise ConfigError(
            "model.noise: needs model.period or model.transition. For continuous time use model.diffusion"
        )
    for key, discrete in (("drift", "transition"), ("diffusion", "noise")):
        if cause and getattr(table, key) is not None:
            raise ConfigError(f"model.{key}: model.{cause} makes time discrete. Use model.{discrete}, or drop it")
    return cause is not None


def _declare(table: _ModelTable, roles: dict[str, str]) -> tuple[Layout, Layout, Vocabulary]:
    taken: set[str] = set()
    layout = read_layout(table.states, taken, limits.STATES, "model.states")
    if not layout.names:
        raise ConfigError("model.states: name at least one state")
    inputs = read_layout(table.inputs, taken, limits.INPUTS, "model.inputs")
    for key, most in (("parameters", limits.PARAMETERS), ("define", limits.DEFINITIONS), ("tables", limits.TABLES)):
        values.check_count(len(getattr(table, key)), most, key.replace("define", "formulas"), f"model.{key}")
        values.check_identifiers(getattr(table, key), taken, f"model.{key}")
    for group, role in ((layout, "a state"), (inputs, "an input")):
        roles = roles | dict.fromkeys(map(formula.canonical, group.names), role)
    tables = {formula.canonical(name): lookup for name, lookup in lookups.read_all(table.tables).items()}
    return layout, inputs, Vocabulary(tables, taken, roles)


def _read_parameters(table: _ModelTable, vocabulary: Vocabulary) -> tuple[dict[str, Value], Scope]:
    formulas = definitions(table.parameters, "model.parameters") | definitions(table.define, "model.define")
    parameters, scope = read_parameters(table.parameters, formulas, vocabulary, "model.parameters")
    components = (part for name, value in parameters.items() for part in value.names(name) if part != name)
    values.check_identifiers(components, set(vocabulary.declared), "model.parameters")
    return parameters, scope


def _read_outputs(raw: dict[str, Any], scope: Scope, others: list[str]) -> tuple[Layout, dict[str, Tree]]:
    layout, found = read_formulas(raw, scope, limits.OUTPUTS, "model.outputs")
    values.check_identifiers(layout.identifiers, set(map(formula.canonical, others)), "model.outputs")
    return layout, dict(zip(layout.names, (part for value in found.values() for part in value.parts), strict=True))


def _read_hold(raw: object, inputs: Layout) -> tuple[bool, ...]:
    backward: dict[str, bool] = {}
    for entry in inputs.entries(raw, "model.hold", inputs.members):
        if entry.raw not in ("forward", "backward"):
            raise ConfigError(f'{entry.place}: expected "forward" or "backward", got {entry.raw!r:.60}')
        backward |= dict.fromkeys(entry.targets, entry.raw == "backward")
    return tuple(backward.get(name, False) for name in inputs.names)


def _read_bounds(raw: object, layout: Layout, circle: angles.Angles, constants: Scope) -> Array:
    bounds = layout.ranges(raw, "model.bounds", constants)
    for name, is_angle, pair in zip(layout.coordinates, circle.is_angle, bounds, strict=True):
        if is_angle and np.isfinite(pair).any():
            raise ConfigError(f"model.bounds.{name}: an angle that wraps has no ends. Drop it from model.angles")
    return bounds

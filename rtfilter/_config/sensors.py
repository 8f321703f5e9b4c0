"""The `sensors` tables."""

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import msgspec
import numpy as np

from .._errors import ConfigError
from .._types import Array
from . import formula, limits, values
from .angles import in_radians, read_angles
from .formula import Scope, Tree, Value, quaternions
from .formula.scope import located
from .layout import Layout, read_formulas, read_layout, variances
from .model import Model
from .modes import Variant
from .names import RUNNING, Scopes
from .noise_model import NoiseModel, read_noise_model

SensorKind = Literal["sample", "increment", "cumulative"]


class _SensorTable(msgspec.Struct):
    measures: dict[str, Any]
    given: Any = []
    std: Any = None
    cov: Any = None
    tails: Any = None
    kind: SensorKind = "sample"
    period: values.Positive | None = None
    angles: Any = []
    gate: Annotated[float, msgspec.Meta(gt=0, lt=1)] | None = None
    alarm: values.Positive | None = None
    timeout: values.Positive | None = None
    offset: Annotated[float, msgspec.Meta(ge=-4e9, le=4e9)] = 0.0


@dataclass(frozen=True)
class Sensor:
    """A rotation has four components but three measures: log(z^-1 q), which is read as 0.

    Its reading z lies in the environment, after the given values. Measures and their noise are in a kernel's units.
    """

    name: str
    layout: Layout
    """Its coordinates name the measures."""
    given_layout: Layout
    components: tuple[str, ...]
    given: tuple[str, ...]
    groups: dict[str, tuple[str, ...]]
    rotations: tuple[int, ...]
    """The index of each one's w among the components."""
    typed_measures: tuple[Tree, ...]
    """One per component, in the user's units."""
    measures: tuple[Tree, ...]
    cov: Array
    """Like the next four, by measures. It is the identity if there are `std_formulas`."""
    std_formulas: tuple[Tree, ...] | None
    is_angle: tuple[bool, ...]
    scales: tuple[float, ...]
    angle_lows: tuple[float, ...]
    noise_model: NoiseModel
    kind: SensorKind
    period: float | None
    gate: float | None
    alarm: float | None
    timeout: float | None
    offset: float

    @property
    def measured_components(self) -> list[int]:
        """The component that goes with each measure. A rotation's w has none."""
        return [c for c in range(len(self.components)) if c not in self.rotations]

    @property
    def has_plain_noise(self) -> bool:
        return self.noise_model.is_gaussian and not self.std_formulas

    @property
    def is_correlated(self) -> bool:
        return bool(np.count_nonzero(self.cov) > len(self.cov))

    @property
    def slots(self) -> int:
        """How much of the environment a reading fills."""
        return len(self.given) + 4 * len(self.rotations)


def read_sensors(raw: object, model: Model, scopes: Scopes, modes: Sequence[Variant]) -> tuple[Sensor, ...]:
    """Given values go after the model's constants."""
    if not isinstance(raw, dict) or not raw:
        raise ConfigError("sensors: add at least one table such as [sensors.gps], with measures and std")
    values.check_count(len(raw), limits.SENSORS, "sensors", "sensors")
    reader = _Reader(model, scopes, modes)
    sensors = tuple(reader.sensor(name, table) for name, table in raw.items())
    components = {name for sensor in sensors for name in sensor.components}
    for sensor in sensors:
        if clash := next((name for name in sensor.given if name in components), None):
            raise ConfigError(f"sensors.{sensor.name}.given: a log's column {clash!r} is a reading. Rename one of them")
    return sensors


def column_names(sensors: tuple[Sensor, ...]) -> tuple[str, ...]:
    """Every component in config order; one that two sensors share is written SENSOR.COMPONENT."""
    uses = Counter(name for sensor in sensors for name in sensor.components)
    return tuple(name if uses[name] == 1 else f"{s.name}.{name}" for s in sensors for name in s.components)


def given_names(sensors: tuple[Sensor, ...]) -> tuple[str, ...]:
    """Sensors that are given a value of the same name share its column."""
    return tuple(dict.fromkeys(name for sensor in sensors for name in sensor.given))


class _Reader:
    def __init__(self, model: Model, scopes: Scopes, modes: Sequence[Variant]) -> None:
        self.model, self.scopes, self.modes = model, scopes, modes
        self.given_slot = model.first_constant + len(model.constants)
        self.fixed: dict[int, float] = {
            model.first_constant + i: value
            for i, value in enumerate(model.parameters.values())
            if all(mode.parameters[i] == value for mode in modes)
        }
        """The parameters that no mode changes, by their place in the environment."""
        self.taken = scopes.running.vocabulary.declared | set(map(formula.canonical, model.parameters))

    def sensor(self, name: str, raw: object) -> Sensor:
        values.check_label(name, "sensors")
        place = f"sensors.{name}"
        table = values.convert(raw, _SensorTable, place)
        given = read_layout(table.given, set(self.taken), limits.GIVEN, f"{place}.given")
        scope, slots = self.scopes.running, (("env", i) for i in itertools.count(self.given_slot))
        if given.names:
            scope = scope.extended(given.bind(slots), f"this sensor's given values, {RUNNING}")
        layout, found = self._read_measures(table.measures, scope, f"{place}.measures")
        circle = read_angles(table.angles, layout, self.scopes.constants, f"{place}.angles")
        if table.kind != "sample" and (any(circle.is_angle) or layout.rotations):
            key, what = ("measures", "a rotation") if layout.rotations else ("angles", "an angle")
            raise ConfigError(f"{place}.{key}: only a sensor of kind 'sample' can measure {what}")
        measures: list[Tree] = []
        with located(place):
            for value in found.values():
                if value.kind == "rotation":
                    measures += quaternions.seen_from(
                        quaternions.normalised(tuple(itertools.islice(slots, 4))).parts, value
                    )
                else:
                    measures += value.parts
            measures = list(map(in_radians, measures, circle.scales))
            cov, std_formulas = self._read_noise(table, layout, scope, circle.scales, place)
        return Sensor(
            name=name,
            layout=layout,
            given_layout=given,
            components=layout.names,
            given=given.names,
            groups=layout.groups | given.groups,
            rotations=tuple(layout.names.index(layout.members[each][0]) for each in layout.rotations),
            typed_measures=tuple(part for value in found.values() for part in value.parts),
            measures=tuple(measures),
            cov=cov,
            std_formulas=std_formulas,
            is_angle=circle.is_angle,
            scales=circle.scales,
            angle_lows=circle.lows,
            noise_model=read_noise_model(table.tails, place),
            kind=table.kind,
            period=table.period,
            gate=table.gate,
            alarm=table.alarm,
            timeout=table.timeout,
            offset=table.offset,
        )

    def _read_measures(self, raw: dict[str, Any], scope: Scope, place: str) -> tuple[Layout, dict[str, Value]]:
        if not raw:
            raise ConfigError(f'{place}: name at least one component, as in {{ z = "{self.model.states[0]}" }}')
        for label in raw:
            values.check_label(label, place)
        layout, found = read_formulas(raw, scope, limits.COMPONENTS, place)
        for component in layout.names:
            if component == "t" or component in self.model.inputs:
                raise ConfigError(
                    f"{place}.{component}: a log's column of this name is the time or an input. Rename it"
                )
        return layout, found

    def _read_noise(
        self, table: _SensorTable, layout: Layout, scope: Scope, scales: tuple[float, ...], place: str
    ) -> tuple[Array, tuple[Tree, ...] | None]:
        formulas = None
        if table.std is not None and table.cov is None:
            trees = layout.trees(table.std, f"{place}.std", scope)
            known = self._known_values(trees)
            cov = variances([1.0 if value is None else value for value in known], f"{place}.std")
            if None in known:
                formulas = tuple(map(in_radians, trees, scales))
        else:
            cov = self._read_cov(table, layout, place)
        if np.diag(cov).min() < 1e-300 or np.linalg.eigvalsh(values.correlation(cov))[0] < 1e-12:
            raise ConfigError(
                f"{place}: the noise is zero in some direction. Give an exact sensor a small std, as 1e-9"
            )
        return (np.eye(len(cov)) if formulas else cov / np.outer(scales, scales)), formulas

    def _known_values(self, trees: list[Tree]) -> list[float | None]:
        """None for a tree whose value changes while the filter runs."""

        def changes(tree: Tree, operands: list[bool]) -> bool:
            return any(operands) or tree[0] == "state" or (tree[0] == "env" and tree[1] not in self.fixed)

        moving = formula.transform(trees, changes)
        env: Any = self.fixed
        known = iter(formula.evaluate_all((t for t, moves in zip(trees, moving, strict=True) if not moves), (), env))
        return [None if moves else float(next(known)) for moves in moving]

    def _read_cov(self, table: _SensorTable, layout: Layout, place: str) -> Array:
        cov = layout.covariance(table.std, table.cov, self.scopes.constants, place)
        for mode in self.modes:
            if not np.array_equal(cov, layout.covariance(None, table.cov, mode.constants, place)):
                raise ConfigError(f"{place}.cov: it changes with the mode {mode.name!r}, which only std can. Give std")
        return cov

"""The `sensors` tables."""

from collections import Counter
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import msgspec
import numpy as np

from .._errors import ConfigError
from .._types import Array
from . import formula, limits, values
from .model import Model

SensorKind = Literal["sample", "increment", "cumulative"]


class _SensorTable(msgspec.Struct):
    measures: dict[str, Any]
    std: Any = None
    cov: Any = None
    kind: SensorKind = "sample"
    period: values.Positive | None = None
    angles: list[str] = []
    gate: Annotated[float, msgspec.Meta(gt=0, lt=1)] | None = None
    timeout: values.Positive | None = None
    alarm: values.Positive | None = None
    offset: Annotated[float, msgspec.Meta(ge=-4e9, le=4e9)] = 0.0


@dataclass(frozen=True)
class Sensor:
    name: str
    components: tuple[str, ...]
    measures: tuple[formula.Tree, ...]
    cov: Array
    kind: SensorKind
    period: float | None
    is_angle: tuple[bool, ...]
    gate: float | None
    timeout: float | None
    offset: float
    typed_measures: tuple[formula.Tree, ...]
    scales: tuple[float, ...]
    angle_lows: tuple[float, ...]
    groups: dict[str, tuple[str, ...]]
    rotations: tuple[int, ...] = ()
    given: tuple[str, ...] = ()
    std_formulas: tuple[formula.Tree, ...] | None = None
    dof: float | None = None
    side: Literal["both", "above", "below"] = "both"
    alarm: float | None = None


def read_sensors(raw: object, model: Model) -> tuple[Sensor, ...]:
    if not isinstance(raw, dict) or not raw:
        raise ConfigError("sensors: add at least one table such as [sensors.gps], with measures and std")
    values.check_count(len(raw), limits.SENSORS, "sensors", "sensors")
    return tuple(_read_sensor(name, table, model) for name, table in raw.items())


def column_names(sensors: tuple[Sensor, ...]) -> tuple[str, ...]:
    """Every component in config order; one that two sensors share is written SENSOR.COMPONENT."""
    uses = Counter(name for sensor in sensors for name in sensor.components)
    return tuple(name if uses[name] == 1 else f"{s.name}.{name}" for s in sensors for name in s.components)


def _read_sensor(name: str, raw: object, model: Model) -> Sensor:
    place = f"sensors.{name}"
    table = values.convert(raw, _SensorTable, place)
    components = tuple(table.measures)
    _check_names(name, components, model)
    cov = values.covariance(table.std, table.cov, components, model.parameters, place)
    if np.linalg.eigvalsh(values.correlation(cov))[0] < 1e-12 or np.diag(cov).min() < 1e-300:
        raise ConfigError(f"{place}: the noise is zero in some direction. Give an exact sensor a small std, as 1e-9")
    if table.angles and table.kind != "sample":
        raise ConfigError(f"{place}.angles: only a sensor of kind 'sample' can measure an angle")
    measures = tuple(formula.parse(f, model.names, f"{place}.measures.{c}") for c, f in table.measures.items())
    return Sensor(
        name=name,
        components=components,
        measures=measures,
        typed_measures=measures,
        scales=(1.0,) * len(measures),
        angle_lows=(-np.pi,) * len(measures),
        groups={},
        alarm=table.alarm,
        cov=cov,
        kind=table.kind,
        period=table.period,
        is_angle=values.subset(table.angles, components, f"{place}.angles"),
        gate=table.gate,
        timeout=table.timeout,
        offset=table.offset,
    )


def _check_names(name: str, components: tuple[str, ...], model: Model) -> None:
    place = f"sensors.{name}.measures"
    if not components:
        raise ConfigError(f'{place}: name at least one component, as in {{ z = "{model.states[0]}" }}')
    values.check_count(len(components), limits.COMPONENTS, "components", place)
    for label in (name, *components):
        if not isinstance(label, str) or not 0 < len(label) <= limits.NAME_LENGTH or not label.isprintable():
            raise ConfigError(f"{place}: {label!r:.60} is not a name of 1 to {limits.NAME_LENGTH} printable characters")
    for component in components:
        if component == "t" or component in model.inputs:
            raise ConfigError(f"{place}.{component}: a log's column of this name is the time or an input. Rename it")

"""Reads and checks a config. Nothing here derives or compiles."""

import contextlib
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from .._errors import ConfigError, InputError
from .._types import Table
from . import formula, limits, settings, source, values
from .log import Log, read_log_table
from .model import Model, read_model
from .modes import Mode
from .prior import Prior, Start, read_prior
from .sensors import Sensor, column_names, read_sensors

__all__ = ["Config", "ConfigSource", "Mode", "Model", "Prior", "Sensor", "Start", "blaming", "read_config"]

ConfigSource: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]

_SETTINGS: dict[str, Any] = {
    "timing": settings.Timing,
    "recovery": settings.Recovery,
    "ingest": settings.Ingest,
    "publish": settings.Publish,
    "control": settings.Control,
    "checkpoint": settings.Checkpoint,
    "streams": settings.Streams,
    "realtime": settings.Realtime,
    "security": settings.Security,
    "metrics": settings.Metrics,
}


@dataclass(frozen=True)
class Config:
    path: Path | None
    tables: Table
    """The checked source, overrides included."""
    model: Model
    prior: Prior
    sensors: tuple[Sensor, ...]
    filter: Table
    """Checked by the builder of its kind."""
    log: Log
    timing: settings.Timing
    recovery: settings.Recovery
    ingest: settings.Ingest
    publish: settings.Publish
    control: settings.Control
    checkpoint: settings.Checkpoint
    streams: settings.Streams
    realtime: settings.Realtime
    security: settings.Security
    metrics: settings.Metrics
    modes: tuple[Mode, ...] = ()

    @property
    def given_columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for sensor in self.sensors for name in sensor.given))

    @property
    def columns(self) -> tuple[str, ...]:
        return column_names(self.sensors)

    def replace(self, overrides: Mapping[str, object]) -> "Config":
        """This config with some dotted keys set, or removed by None."""
        with blaming(self.path):
            return _check(self.tables, overrides, self.path)


def read_config(origin: ConfigSource, overrides: Mapping[str, object] | None = None) -> Config:
    if isinstance(origin, Mapping):
        return _check(origin, overrides or {}, None)
    if not isinstance(origin, str | os.PathLike):
        raise ConfigError(f"expected the path of a config or a mapping of its tables, got {origin!r:.60}")
    with blaming(Path(origin)):
        return _check(source.read_tables(origin), overrides or {}, Path(origin))


@contextlib.contextmanager
def blaming(path: Path | None) -> Iterator[None]:
    """Puts the file's name before the message of an error raised inside."""
    try:
        yield
    except InputError as error:
        if path is None or str(error).startswith(f"{path}: "):
            raise
        raise ConfigError(f"{path}: {error}") from None


def _check(given: Mapping[str, Any], overrides: Mapping[str, object], path: Path | None) -> Config:
    tables = source.plain(given)
    for key, value in overrides.items():
        source.override(tables, key, value)
    values.check_keys(tables, ["model", "prior", "sensors", "filter", "log", *_SETTINGS], "")
    for required in ("model", "prior", "sensors"):
        if required not in tables:
            raise ConfigError(f"the table [{required}] is missing. `rtfilter init` writes an example")
    if not isinstance(tables.get("filter", {}), dict):
        raise ConfigError('filter: expected a table, such as [filter] with kind = "ekf"')
    chosen = {name: values.convert(tables.get(name, {}), schema, name) for name, schema in _SETTINGS.items()}
    model = read_model(tables["model"], has_deadline=chosen["timing"].deadline is not None)
    sensors = read_sensors(tables["sensors"], model)
    trees = [*model.motion, *(g for row in model.noise for g in row), *(h for s in sensors for h in s.measures)]
    size = sum(leaf != formula.ZERO for tree in trees for leaf in formula.leaves(tree))
    values.check_count(size, limits.MODEL_NODES, "terms in all formulas", "model")
    return Config(
        path,
        tables,
        model,
        read_prior(tables["prior"], model),
        sensors,
        tables.get("filter", {}),
        read_log_table(tables.get("log", {}), model, column_names(sensors)),
        **chosen,
    )

"""Reads and checks a config. Nothing here derives or compiles."""

import contextlib
import dataclasses
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from .._errors import ConfigError, InputError, KindError
from .._types import Table
from . import limits, lookups, settings, source, trees, values
from .formula import Scope
from .log import Log, read_log_table
from .model import Model, read_model
from .modes import Mode, read_variants
from .names import roles_in
from .noise_model import NoiseModel
from .prior import Prior, read_prior
from .sensors import Sensor, column_names, given_names, read_sensors

__all__ = [
    "Config",
    "ConfigSource",
    "Mode",
    "Model",
    "NoiseModel",
    "Prior",
    "Sensor",
    "Start",
    "blaming",
    "read_config",
]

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
    "record": settings.Record,
}


@dataclass(frozen=True)
class Config:
    path: Path | None
    tables: Table
    """The checked source, overrides and the rows of look-up tables included."""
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
    record: settings.Record
    modes: tuple[Mode, ...]
    simulate: Table
    """Checked by the simulator."""
    _scope: Scope = dataclasses.field(repr=False, compare=False)

    @property
    def given_columns(self) -> tuple[str, ...]:
        return given_names(self.sensors)

    @property
    def columns(self) -> tuple[str, ...]:
        return column_names(self.sensors)

    def scope(self) -> Scope:
        """For reading further formulas, with the names that an output may use."""
        return self._scope.fresh()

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
        if isinstance(error, KindError):
            raise KindError(f"{path}: {error}", error.reason) from None
        raise ConfigError(f"{path}: {error}") from None


def _check(given: Mapping[str, Any], overrides: Mapping[str, object], path: Path | None) -> Config:
    tables = source.plain(given)
    for key, value in overrides.items():
        source.override(tables, key, value)
    source.refuse_escapes(tables)
    values.check_keys(tables, ["model", "prior", "sensors", "modes", "filter", "log", "simulate", *_SETTINGS], "")
    for required in ("model", "prior", "sensors"):
        if required not in tables:
            raise ConfigError(f"the table [{required}] is missing. `rtfilter init` writes an example")
    if not isinstance(tables.get("filter", {}), dict):
        raise ConfigError('filter: expected a table, such as [filter] with kind = "ekf"')
    if not isinstance(tables.get("simulate", {}), dict):
        raise ConfigError(f"simulate: expected a table, got {tables['simulate']!r:.60}")
    chosen = {name: values.convert(tables.get(name, {}), schema, name) for name, schema in _SETTINGS.items()}
    if isinstance(kind := tables.get("filter", {}).get("kind"), str):
        tables["filter"]["kind"] = kind.strip().lower().replace("-", "_")
    lookups.embed(tables["model"], path.parent if path else Path())
    model, scopes = read_model(tables["model"], roles_in(tables), has_deadline=chosen["timing"].deadline is not None)
    variants = read_variants(tables.get("modes"), tables["model"].get("parameters", {}), scopes.constants)
    sensors = read_sensors(tables["sensors"], model, scopes, variants)
    _check_size(model, sensors)
    prior = read_prior(tables["prior"], model, sensors, scopes.constants)
    model = _completed(model, prior, sensors)
    return Config(
        path,
        tables,
        model,
        prior,
        sensors,
        tables.get("filter", {}),
        read_log_table(tables.get("log", {}), model, column_names(sensors), given_names(sensors)),
        simulate=tables.get("simulate", {}),
        _scope=scopes.running.fresh(),
        modes=tuple(variant.mode(model) for variant in variants),
        **chosen,
    )


def _check_size(model: Model, sensors: tuple[Sensor, ...]) -> None:
    formulas = [*model.motion, *(g for row in model.noise for g in row), *model.outputs.values()]
    formulas += [tree for sensor in sensors for tree in (*sensor.measures, *(sensor.std_formulas or ()))]
    values.check_count(trees.count_terms(formulas), limits.MODEL_NODES, "terms in all formulas", "model")


def _completed(model: Model, prior: Prior, sensors: tuple[Sensor, ...]) -> Model:
    """With the prior's nominal quaternions, and room for what comes with a reading."""
    constants, room = list(model.constants), max(sensor.slots for sensor in sensors)
    if prior.nominals:
        first = model.nominal_slot - model.first_constant
        constants[first : first + len(prior.nominals)] = prior.nominals
    given_slot = model.first_constant + len(constants) if room else -1
    return dataclasses.replace(model, constants=(*constants, *[0.0] * room), given_slot=given_slot)

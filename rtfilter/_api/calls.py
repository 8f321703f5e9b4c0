"""Checks the arguments of `step` and `run`, and brings them into flat arrays."""

import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._config import Config, Sensor
from .._errors import InputError, suggestion
from .._types import Array

LARGEST_STAMP = 1e15


class Step(NamedTuple):
    t: float
    t_ns: int | None
    sensor: int | None
    """None for a row of all sensors' components."""
    z: Array
    u: Array | None
    std: Array | None
    dt: float
    seq: int | None


class Rows(NamedTuple):
    t: Array | None
    t_ns: NDArray[np.int64] | None
    z: Array
    u: Array | None


def check_step(config: Config, t: Any, z: Any, sensor: Any, u: Any, dt: Any, std: Any, seq: Any, t_ns: Any) -> Step:
    if (t is None) == (t_ns is None):
        raise InputError("step: give either t, in seconds, or None for t and t_ns, in nanoseconds")
    index = _sensor_index(config, sensor)
    sensors = config.sensors if index is None else (config.sensors[index],)
    names = config.columns if index is None else sensors[0].components
    owner = "a row of all sensors (or name one with sensor=)" if index is None else f"sensor {sensors[0].name!r}"
    reading = _vector(z, names, "z", owner)
    interval = 0.0 if dt is None else _number(dt, "dt")
    if dt is None:
        _check_periods(sensors, reading)
    elif not interval > 0:
        raise InputError(f"dt: an increment's interval must be positive, got {dt}")
    deviations = None
    if std is not None:
        deviations = _vector([std] * len(names) if isinstance(std, numbers.Real) else std, names, "std", owner)
        if (deviations < 1e-150).any() or (deviations > 1e150).any():
            raise InputError(f"std: a standard deviation must be positive and finite, got {std!r:.60}")
    return Step(
        t=0.0 if t is None else check_time(t),
        t_ns=None if t_ns is None else _integer(t_ns, "t_ns", -(2**63)),
        sensor=None if z is None else index,
        z=np.full(len(config.columns), np.nan) if z is None else reading,
        u=None if u is None else _finite(_vector(u, config.model.inputs, "u", "the model's input")),
        std=None if z is None else deviations,
        dt=interval,
        seq=None if seq is None else _integer(seq, "seq", 0),
    )


def check_rows(config: Config, ts: Any, zs: Any, u: Any, ts_ns: Any = None) -> Rows:
    if (ts is None) == (ts_ns is None):
        raise InputError("run: give either ts, in seconds, or None for ts and ts_ns, in nanoseconds")
    times = None if ts is None else _floats(ts, "ts")
    stamps = np.asarray(ts_ns if times is None else times)
    if stamps.ndim != 1:
        raise InputError(f"ts: expected one time per row, got shape {stamps.shape}")
    if times is None and stamps.size and stamps.dtype.kind != "i":
        raise InputError(f"ts_ns: expected integers, got {stamps.dtype}")
    if times is not None and times.size and not -LARGEST_STAMP < times.min() <= times.max() < LARGEST_STAMP:
        row = int(np.argmin(np.abs(times) < LARGEST_STAMP))
        check_time(times[row], f"ts[{row}]")
    readings = _matrix(zs, len(stamps), config.columns, "zs")
    _check_periods(config.sensors, readings)
    inputs = None if u is None else _finite(_matrix(u, len(stamps), config.model.inputs, "u"))
    return Rows(times, np.ascontiguousarray(stamps, dtype=np.int64) if times is None else None, readings, inputs)


def check_time(t: Any, name: str = "t") -> float:
    seconds = _number(t, name)
    if abs(seconds) >= LARGEST_STAMP:
        raise InputError(f"{name}: {seconds:g} is too large for seconds. Give nanoseconds as the integer t_ns")
    return seconds


def _sensor_index(config: Config, sensor: object) -> int | None:
    names = [each.name for each in config.sensors]
    if sensor is None:
        return 0 if len(names) == 1 else None
    if not isinstance(sensor, str) or sensor not in names:
        raise InputError(f"sensor: unknown sensor {sensor!r:.60}. {suggestion(str(sensor), names)}")
    return names.index(sensor)


def _check_periods(sensors: Sequence[Sensor], readings: Array) -> None:
    first = 0
    for sensor in sensors:
        own, first = readings[..., first : first + len(sensor.components)], first + len(sensor.components)
        if sensor.kind == "increment" and sensor.period is None and not np.isnan(own).all():
            raise InputError(f"an increment needs its interval: set sensors.{sensor.name}.period, or give dt to step")


def _number(value: Any, name: str) -> float:
    array = _floats(value, name)
    if array.size != 1 or not math.isfinite(array.item()):
        raise InputError(f"{name}: expected one finite number, got {value!r:.60}")
    return array.item()


def _integer(value: Any, name: str, lowest: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not lowest <= int(value) < 2**63 - 1:
        raise InputError(f"{name}: expected an integer from {lowest} to 2**63 - 2, got {value!r:.60}")
    return int(value)


def _floats(value: Any, name: str) -> Array:
    try:
        array = np.asarray(value)
        if array.dtype.kind in "fiubO":
            filled = value.astype(float).filled(np.nan) if hasattr(value, "filled") else array
            return np.asarray(filled, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name}: expected real numbers, got {value!r:.60}")


def _finite(inputs: Array) -> Array:
    if np.isinf(inputs).any():
        raise InputError("u: an input must be finite, or NaN to keep its value")
    return inputs


def _check_names(given: Mapping[Any, Any], names: Sequence[str], name: str) -> None:
    for key in given:
        if key not in names:
            raise InputError(f"{name}: unknown name {key!r:.60}. {suggestion(key, names)}")


def _vector(value: Any, names: Sequence[str], name: str, owner: str) -> Array:
    if value is None:
        return np.full(len(names), np.nan)
    if isinstance(value, Mapping):
        _check_names(value, names, name)
        value = [value.get(key) for key in names]
    array = _floats(value, name)
    if array.size != len(names) or array.squeeze().ndim > 1:
        raise InputError(f"{name}: {owner} has size {len(names)} ({', '.join(names)}), got shape {array.shape}")
    return array.reshape(-1)


def _matrix(value: Any, rows: int, names: Sequence[str], name: str) -> Array:
    if isinstance(value, Mapping):
        _check_names(value, names, name)
        value = _floats([value.get(key, np.full(rows, np.nan)) for key in names], name).T
    array = _floats(value, name)
    if array.shape != (rows, len(names)) and not (array.shape == (rows,) and (len(names) == 1 or rows == 0)):
        raise InputError(f"{name}: expected shape ({rows}, {len(names)}) for {', '.join(names)}, got {array.shape}")
    return array.reshape(rows, len(names))

"""Checks the arguments of `step`, `run` and `set`, and brings them into flat arrays."""

import numbers
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._config import Config, Sensor
from .._errors import InputError, suggestion
from .._native.runtime import READING_LIMITS
from .._types import Array
from .arrays import Groups, as_floats, as_integer, as_matrix, as_number, as_vector, finite_inputs

LARGEST_STAMP = READING_LIMITS["stamp"]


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
    given: Array | None
    cov: Array | None


class Rows(NamedTuple):
    t: Array | None
    t_ns: NDArray[np.int64] | None
    z: Array
    """All components, then all given values."""
    u: Array | None


def check_step(
    config: Config, t: Any, z: Any, sensor: Any, u: Any, dt: Any, std: Any, seq: Any, t_ns: Any, given: Any, cov: Any
) -> Step:
    if (t is None) == (t_ns is None):
        raise InputError("step: give either t, in seconds, or None for t and t_ns, in nanoseconds")
    index = _sensor_index(config, sensor)
    sensors = config.sensors if index is None else (config.sensors[index],)
    names = config.columns if index is None else sensors[0].components
    owner = "a row of all sensors (or name one with sensor=)" if index is None else f"sensor {sensors[0].name!r}"
    groups = _groups(sensors)
    reading = as_vector(z, names, "z", owner, groups)
    interval = 0.0 if dt is None else as_number(dt, "dt")
    if dt is None:
        _check_periods(sensors, reading)
    elif not interval > 0:
        raise InputError(f"dt: an increment's interval must be positive, got {dt}")
    deviations = None
    if std is not None:
        deviations = as_vector(
            [std] * len(names) if isinstance(std, numbers.Real) else std, names, "std", owner, groups
        )
        if (deviations < 1e-150).any() or (deviations > 1e150).any():
            raise InputError(f"std: a standard deviation must be positive and finite, got {std!r:.60}")
    return Step(
        t=0.0 if t is None else check_time(t),
        t_ns=None if t_ns is None else as_integer(t_ns, "t_ns", -(2**63)),
        sensor=None if z is None else index,
        z=np.full(len(config.columns), np.nan) if z is None else reading,
        u=None
        if u is None
        else finite_inputs(as_vector(u, config.model.inputs, "u", "the model's input", config.model.groups)),
        std=None if z is None else deviations,
        dt=interval,
        seq=None if seq is None else as_integer(seq, "seq", 0),
        given=None if given is None else _given(config, index if z is not None else None, given, owner),
        cov=None if cov is None or z is None else _reading_cov(config, index, cov, std),
    )


def check_rows(config: Config, ts: Any, zs: Any, u: Any, ts_ns: Any = None, given: Any = None) -> Rows:
    if (ts is None) == (ts_ns is None):
        raise InputError("run: give either ts, in seconds, or None for ts and ts_ns, in nanoseconds")
    times = None if ts is None else as_floats(ts, "ts")
    stamps = np.asarray(ts_ns if times is None else times)
    if stamps.ndim != 1:
        raise InputError(f"ts: expected one time per row, got shape {stamps.shape}")
    if times is None and stamps.size and stamps.dtype.kind != "i":
        raise InputError(f"ts_ns: expected integers, got {stamps.dtype}")
    if times is not None and times.size and not -LARGEST_STAMP < times.min() <= times.max() < LARGEST_STAMP:
        row = int(np.argmin(np.abs(times) < LARGEST_STAMP))
        check_time(times[row], f"ts[{row}]")
    readings = as_matrix(zs, len(stamps), config.columns, "zs", _groups(config.sensors))
    _check_periods(config.sensors, readings)
    inputs = (
        None if u is None else finite_inputs(as_matrix(u, len(stamps), config.model.inputs, "u", config.model.groups))
    )
    if given is not None or config.given_columns:
        names, groups = config.given_columns, _groups(config.sensors)
        readings = np.hstack([readings, as_matrix({} if given is None else given, len(stamps), names, "given", groups)])
    return Rows(times, np.ascontiguousarray(stamps, dtype=np.int64) if times is None else None, readings, inputs)


def check_set(config: Config, mean: Any, std: Any, cov: Any) -> Array:
    """The request of `assign_states`. One number as `std` serves each state that `mean` names."""
    model, n = config.model, len(config.model.states)
    errors = {name: tuple(x for x in parts if x in model.states) for name, parts in model.groups.items()}
    values = as_vector(mean, model.mean_names, "mean", "the state", model.groups)
    named = ~np.isnan(values[[model.mean_names.index(x) for x in model.states]])
    if isinstance(std, numbers.Real):
        std = np.where(named | (mean is None), as_number(std, "std"), np.nan)
    deviations = as_vector(std, model.states, "std", "the state's error", errors)
    if np.isinf(values).any() or (deviations > 1e150).any() or (deviations < 0).any():
        raise InputError("set: a mean must be finite, and a standard deviation finite and not negative")
    if np.isnan(values).all() and np.isnan(deviations).all() and cov is None:
        raise InputError("set: give mean, std or cov")
    for first in model.rotations:
        x = model.mean_names.index(model.states[first])
        if not np.isnan(q := values[x - 1 : x + 3]).all() and not 0.5 < np.linalg.norm(q) < 2:
            raise InputError(f"mean: {', '.join(model.mean_names[x - 1 : x + 3])} must be a whole unit quaternion")
    for name, (low, high), unit in zip(model.states, model.bounds, model.scales, strict=True):
        if (value := values[model.mean_names.index(name)]) < low * unit or value > high * unit:
            raise InputError(f"mean: {name} = {value:g} is outside model.bounds, [{low * unit:g}, {high * unit:g}]")
    if cov is not None and std is not None:
        raise InputError("set: give std or cov, not both")
    return np.concatenate(
        [values, deviations, np.full(n * n, np.nan) if cov is None else _state_cov(cov, model.states)]
    )


def refusal(config: Config, key: str, index: int, row: int | None) -> InputError:
    """Why the native side would not take a reading of this sensor."""
    sensor = config.sensors[index]
    cause = {
        "given": f"needs finite values of {', '.join(sensor.given)} with each reading; they never carry over",
        "cov": "needs a covariance that is finite, symmetric and positive definite",
        "z": "measures a rotation, which needs all four components of a unit quaternion",
    }[key]
    return InputError(f"{key}{'' if row is None else f', row {row}'}: sensor {sensor.name!r} {cause}")


def check_time(t: Any, name: str = "t") -> float:
    seconds = as_number(t, name)
    if abs(seconds) >= LARGEST_STAMP:
        raise InputError(f"{name}: {seconds:g} is too large for seconds. Give nanoseconds as the integer t_ns")
    return seconds


def _groups(sensors: Sequence[Sensor]) -> Groups:
    """In a row of several sensors, a vector that two of them share is written SENSOR.VECTOR."""
    if len(sensors) == 1:
        return sensors[0].groups
    return {
        prefix + name: tuple(prefix + part for part in parts)
        for sensor in sensors
        for name, parts in sensor.groups.items()
        for prefix in ("", f"{sensor.name}.")
    }


def _given(config: Config, index: int | None, given: Any, owner: str) -> Array:
    sensors = config.sensors if index is None else (config.sensors[index],)
    names = config.given_columns if index is None else sensors[0].given
    if not names:
        raise InputError(f"given: {owner} takes no given values. Name them in sensors.NAME.given")
    return as_vector(given, names, "given", owner, _groups(sensors))


def _reading_cov(config: Config, index: int | None, cov: Any, std: Any) -> Array:
    if index is None or std is not None:
        raise InputError("cov: name one sensor with sensor=, and give no std beside it")
    return _square(cov, len(config.sensors[index].measures), f"sensor {config.sensors[index].name!r}")


def _square(value: Any, size: int, owner: str) -> Array:
    matrix = as_floats(value, "cov")
    if matrix.shape != (size, size) and not matrix.size == size == 1:
        raise InputError(f"cov: {owner} needs shape ({size}, {size}), got {matrix.shape}")
    return matrix.reshape(size, size)


def _state_cov(value: Any, states: Sequence[str]) -> Array:
    cov = _square(value, len(states), f"the state ({', '.join(states)})")
    if np.isfinite(cov).all() and (cov.diagonal() >= 0).all():
        scales = np.sqrt(np.where(cov.diagonal() > 0, cov.diagonal(), 1e-300))
        with np.errstate(over="ignore"):
            correlation = cov / scales / scales[:, None]
        plausible = np.abs(correlation).max() < 2 and np.abs(correlation - correlation.T).max() < 1e-6
        if plausible and np.linalg.eigvalsh(correlation)[0] > -1e-12:
            return ((cov + cov.T) / 2).ravel()
    raise InputError("cov: a covariance must be finite, symmetric and positive semidefinite")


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

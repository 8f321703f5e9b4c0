"""A caller's numbers, sequences and mappings as arrays, or an error that names the argument."""

import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from .._errors import InputError, suggestion
from .._types import Array, Table

Groups: TypeAlias = Mapping[str, tuple[str, ...]]
"""The components of each vector."""


def as_number(value: Any, name: str) -> float:
    array = as_floats(value, name)
    if array.size != 1 or not math.isfinite(array.item()):
        raise InputError(f"{name}: expected one finite number, got {value!r:.60}")
    return array.item()


def as_integer(value: Any, name: str, lowest: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not lowest <= int(value) < 2**63 - 1:
        raise InputError(f"{name}: expected an integer from {lowest} to 2**63 - 2, got {value!r:.60}")
    return int(value)


def as_floats(value: Any, name: str) -> Array:
    try:
        array = np.asarray(value)
        if array.dtype.kind in "fiubO":
            filled = value.astype(float).filled(np.nan) if hasattr(value, "filled") else array
            return np.asarray(filled, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name}: expected real numbers, got {value!r:.60}")


def finite_inputs(inputs: Array) -> Array:
    if np.isinf(inputs).any():
        raise InputError("u: an input must be finite, or NaN to keep its value")
    return inputs


def _by_component(given: Mapping[Any, Any], names: Sequence[str], name: str, groups: Groups, rows: bool) -> Table:
    """A key may also name a whole vector. Its components are then the last axis of the value."""
    groups = {key: parts for key, parts in groups.items() if set(parts) <= set(names)}
    found: Table = {}
    for key, value in given.items():
        if key in names:
            entries = {key: value}
        elif key not in groups:
            raise InputError(f"{name}: unknown name {key!r:.60}. {suggestion(key, [*groups, *names])}")
        else:
            array, size = as_floats(np.nan if value is None else value, name), len(groups[key])
            if array.ndim == 0 and (value is None or name == "std"):
                array = np.full(size, array)
            if array.shape[-1:] != (size,) or array.ndim > 1 + rows:
                raise InputError(f"{name}: {key} has size {size} ({', '.join(groups[key])}), got shape {array.shape}")
            entries = dict(zip(groups[key], array.T, strict=True))
        if twice := found.keys() & entries.keys():
            raise InputError(f"{name}: {min(twice)} is given twice, alone and in its vector")
        found |= entries
    return found


def as_vector(value: Any, names: Sequence[str], name: str, owner: str, groups: Groups) -> Array:
    if value is None:
        return np.full(len(names), np.nan)
    if isinstance(value, Mapping):
        value = _by_component(value, names, name, groups, rows=False)
        value = [value.get(key) for key in names]
    array = as_floats(value, name)
    if array.size != len(names) or array.squeeze().ndim > 1:
        raise InputError(f"{name}: {owner} has size {len(names)} ({', '.join(names)}), got shape {array.shape}")
    return array.reshape(-1)


def as_matrix(value: Any, rows: int, names: Sequence[str], name: str, groups: Groups) -> Array:
    if isinstance(value, Mapping):
        value = _by_component(value, names, name, groups, rows=True)
        value = as_floats([value.get(key, np.full(rows, np.nan)) for key in names], name).T
    array = as_floats(value, name)
    if array.shape != (rows, len(names)) and not (array.shape == (rows,) and (len(names) == 1 or rows == 0)):
        raise InputError(f"{name}: expected shape ({rows}, {len(names)}) for {', '.join(names)}, got {array.shape}")
    return array.reshape(rows, len(names))

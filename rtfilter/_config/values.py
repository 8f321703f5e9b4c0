"""Checks the tables, names, vectors and covariances of a config, with errors that name the key."""

import functools
import keyword
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Annotated, Any, TypeAlias, TypeVar

import msgspec
import numpy as np

from .._errors import ConfigError, suggestion
from .._types import Array, Table
from . import formula, limits

Positive: TypeAlias = Annotated[float, msgspec.Meta(gt=0)]
NonNegative: TypeAlias = Annotated[float, msgspec.Meta(ge=0)]
Count: TypeAlias = Annotated[int, msgspec.Meta(ge=1, le=10**9)]
Seed: TypeAlias = Annotated[int, msgspec.Meta(ge=0, le=2**63 - 1)]
Parameters: TypeAlias = Mapping[str, float]

Schema = TypeVar("Schema", bound=msgspec.Struct)
Item = TypeVar("Item")

_fields_of: Callable[[Any], tuple[msgspec.structs.FieldInfo, ...]] = functools.cache(msgspec.structs.fields)
_TOML_WORDS = {" | null": "", "`object`": "a table", "`array`": "a list", "`str`": "text", "`float`": "a number"}


def check_keys(table: object, known: Iterable[str], place: str) -> Table:
    if not isinstance(table, dict):
        raise ConfigError(f"{place}: expected a table, got {table!r:.60}")
    choices = dict.fromkeys(known)
    for key in table:
        if key not in choices:
            raise ConfigError(f"{place}{'.' if place else ''}{key!s:.110}: unknown key. {suggestion(key, choices)}")
    return table


def convert(table: object, schema: type[Schema], place: str) -> Schema:
    """Fills the schema one key at a time, so that an error can name its key."""
    fields = _fields_of(schema)
    given = check_keys(table, [field.name for field in fields], place)
    for field in fields:
        if field.required and field.name not in given:
            raise ConfigError(f"{place}.{field.name}: this key is required")
    present = [field for field in fields if field.name in given]
    return schema(**{f.name: _convert_value(given[f.name], f.type, f"{place}.{f.name}") for f in present})


def _convert_value(value: object, kind: Any, place: str) -> Any:
    try:
        converted = msgspec.convert(value, kind)
    except (msgspec.ValidationError, OverflowError) as error:
        choices = getattr(msgspec.inspect.type_info(kind), "values", None)
        if choices:
            if isinstance(value, str) and value.lower() in choices:
                return value.lower()
            cure = suggestion(str(value), map(str, choices))
            raise ConfigError(f"{place}: {value!r:.60} is not a choice. {cure}") from None
        cause = re.split(", got| - at", str(error))[0]
        for theirs, ours in _TOML_WORDS.items():
            cause = cause.replace(theirs, ours)
        cause = cause.replace("`int`", "a whole number").replace("`bool`", "true or false").replace("`", "")
        raise ConfigError(f"{place}: {cause[0].lower()}{cause[1:]}, got {value!r:.60}") from None
    if kind is not Any and isinstance(converted, float) and not math.isfinite(converted):
        raise ConfigError(f"{place}: a number must be finite")
    return converted


def check_identifiers(names: Iterable[str], taken: set[str], place: str) -> None:
    """Refuses names that a formula could not hold, and adds the rest to `taken`."""
    for name in names:
        if not name.isidentifier() or len(name) > limits.NAME_LENGTH:
            raise ConfigError(f"{place}: {name!r:.60} is not a name. Use letters, digits and _, and a letter first")
        if keyword.iskeyword(name) or name in ("t", "pi"):
            raise ConfigError(f"{place}: the name {name!r} is reserved. Use {name + '_'!r}")
        if formula.canonical(name) in taken:
            raise ConfigError(f"{place}: the name {name!r} is used twice")
        taken.add(formula.canonical(name))


def check_label(label: object, place: str) -> None:
    """For a name that formulas need not hold, but that is printed."""
    if not isinstance(label, str) or not 0 < len(label) <= limits.NAME_LENGTH or not label.isprintable():
        raise ConfigError(f"{place}: {label!r:.60} is not a name of 1 to {limits.NAME_LENGTH} printable characters")


def check_count(count: int, most: int, what: str, place: str) -> None:
    if count > most:
        raise ConfigError(f"{place}: {count} {what} exceed the limit of {most}")


def subset(chosen: Sequence[str], names: Sequence[str], place: str) -> tuple[bool, ...]:
    for name in chosen:
        if name not in names:
            raise ConfigError(f"{place}: unknown name {name!r:.110}. {suggestion(name, names)}")
    return tuple(name in chosen for name in names)


def per_name(
    value: object, names: Sequence[str], place: str, read: Callable[[Any, str], Item], default: Any = None
) -> list[Item]:
    """Reads a table by name, a list in order, or one value for all. Without a default every name is required."""
    if isinstance(value, dict):
        subset(list(value), names, place)
        missing = [name for name in names if name not in value]
        if missing and default is None:
            raise ConfigError(f"{place}: no value for {missing[0]!r}")
        return [read(value.get(name, default), f"{place}.{name}") for name in names]
    if isinstance(value, list):
        if len(value) != len(names):
            raise ConfigError(f"{place}: expected {len(names)} values ({', '.join(names)}), got {len(value)}")
        return [read(item, f"{place}.{name}") for name, item in zip(names, value, strict=True)]
    return [read(value, place) for _ in names]


def number(value: object, parameters: Parameters, place: str) -> float:
    """A number, or a formula of the parameters."""
    names = {name: ("number", known) for name, known in parameters.items()} if isinstance(value, str) else {}
    return float(formula.parse(value, names, place)[1])


def checked_covariance(matrix: Array, place: str) -> Array:
    """Refuses a matrix that is not symmetric and semidefinite."""
    if (np.diag(matrix) < 0).any():
        raise ConfigError(f"{place}: a variance cannot be negative")
    if np.count_nonzero(matrix) == np.count_nonzero(np.diag(matrix)):
        return matrix
    with np.errstate(over="ignore"):
        scaled = np.clip(correlation(matrix), -2, 2)
    if not np.allclose(scaled, scaled.T, rtol=0, atol=1e-9):
        raise ConfigError(f"{place}: the matrix is not symmetric")
    if np.linalg.eigvalsh(scaled)[0] < -1e-10 or matrix[np.diag(matrix) == 0].any():
        raise ConfigError(f"{place}: the matrix is not positive semidefinite: a correlation is too large")
    return matrix / 2 + matrix.T / 2


def correlation(cov: Array) -> Array:
    deviations = np.sqrt(np.diag(cov))
    deviations[deviations == 0] = 1
    scaled: Array = cov / deviations / deviations[:, None]
    return scaled

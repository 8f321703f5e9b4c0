"""Named numbers, vectors and rotations laid out flat, and how a config gives a value for each."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from .._errors import ConfigError
from .._types import Array
from . import limits, values
from .formula import ZERO, Scope, Tree, Value, quaternions
from .formula.algebra import component_names, scalar, vector
from .formula.scope import located, named

Shape: TypeAlias = int | Literal["rotation"]


class Entry(NamedTuple):
    """What a config gives for one name, or for all the components of one."""

    name: str
    targets: tuple[str, ...]
    raw: Any
    place: str


class Layout:
    def __init__(self, shapes: dict[str, Shape]) -> None:
        self.shapes = shapes
        self.members = {name: component_names(name, shape) for name, shape in shapes.items()}
        self.rotations = tuple(name for name, shape in shapes.items() if shape == "rotation")
        self.errors = self.members | {name: self.members[name][1:] for name in self.rotations}
        """Like `members`, but a rotation has the three components of its error."""
        self.groups = {name: parts for name, parts in self.members.items() if len(parts) > 1}
        self.names = _flat(self.members.values())
        self.coordinates = _flat(self.errors.values())

    @property
    def identifiers(self) -> tuple[str, ...]:
        return (*self.groups, *self.names)

    def span(self, name: str) -> slice:
        """Where a name lies among the coordinates."""
        first = self.coordinates.index(self.errors[name][0])
        return slice(first, first + len(self.errors[name]))

    def bind(self, leaves: Iterable[Tree]) -> dict[str, Value]:
        """The names for a scope, from a tree for each of `names`."""
        bound, remaining = dict[str, Value](), iter(leaves)
        for name, members in self.members.items():
            parts = tuple(next(remaining) for _ in members)
            plain = vector(parts) if len(parts) > 1 else scalar(parts[0])
            bound |= named(name, quaternions.normalised(parts) if name in self.rotations else plain)
        return bound

    def entries(self, raw: object, place: str, members: dict[str, tuple[str, ...]]) -> Iterator[Entry]:
        """Of a table by name, a list in order, or one value for all. A component comes after its vector, and wins."""
        flat = _flat(members.values())
        if isinstance(raw, dict):
            values.subset(list(raw), list(dict.fromkeys([*members, *flat])), place)
            for name in [*(name for name in members if name in raw), *(name for name in raw if name not in members)]:
                yield Entry(name, members.get(name, (name,)), raw[name], f"{place}.{name}")
        elif not isinstance(raw, list):
            yield from (Entry(name, targets, raw, place) for name, targets in members.items())
        elif len(raw) == len(members) != len(flat):
            yield from self.entries(dict(zip(members, raw, strict=True)), place, members)
        else:
            yield from _one_each(flat, raw, place, place)

    def choose(self, raw: object, place: str) -> dict[str, Entry]:
        """Per component, for a setting that is no formula and that a rotation cannot have."""
        chosen: dict[str, Entry] = {}
        for entry in self.entries(raw, place, self.members):
            if any(entry.targets[0] in self.members[name] for name in self.rotations):
                raise ConfigError(f"{entry.place}: this is not for a rotation, which has no ends and no cut")
            chosen |= dict.fromkeys(entry.targets, entry)
        return chosen

    def ranges(self, raw: object, place: str, constants: Scope) -> Array:
        """A row of low and high per coordinate. One pair serves all states, or all the components of a vector."""
        if isinstance(raw, list) and not any(isinstance(pair, list) for pair in raw):
            raw = dict.fromkeys(self.shapes, raw)
        found = np.tile([-np.inf, np.inf], (len(self.coordinates), 1))
        for name, (_, targets, pair, at) in self.choose(raw, place).items():
            if isinstance(pair, list) and len(pair) == len(targets) > 1 and isinstance(pair[0], list):
                pair = pair[targets.index(name)]
            if not isinstance(pair, list) or len(pair) != 2:
                raise ConfigError(f"{at}: expected [low, high], got {pair!r:.60}")
            low, high = (x if x in (-np.inf, np.inf) else constants.number(x, at) for x in pair)
            if not low < high:
                raise ConfigError(f"{at}: low must be less than high, got [{low:g}, {high:g}]")
            found[self.coordinates.index(name)] = low, high
        return found

    def expand(
        self, raw: object, place: str, scope: Scope, *, rows: bool = False, exact: bool = False, whole: bool = False
    ) -> dict[str, Value]:
        """A number for each coordinate that is given.

        With `rows`, it may be a vector. With `exact`, a formula for a number does not serve a vector. With `whole`,
        a rotation is read as one, under its own name.
        """
        members = self.members if whole else self.errors
        flat = _flat(members.values())
        shared = None if isinstance(raw, dict | list) else scope.read(raw, place)
        if shared and shared.kind == "number" and shared.shape[:1] == (len(flat),):
            entries: Iterable[Entry] = [Entry(", ".join(members), flat, raw, place)]
        else:
            entries = (part for entry in self.entries(raw, place, members) for part in _opened(entry, place))
        found: dict[str, Value] = {}
        for entry in entries:
            value = shared or scope.read(entry.raw, entry.place)
            if whole and entry.name in self.rotations and not value.has_shape(4):
                found[entry.name] = _as_rotation(value, entry, exact)
            else:
                found |= zip(entry.targets, _split(value, entry, rows, exact), strict=True)
        for name in self.rotations if whole else ():
            parts = [found.pop(member).parts[0] for member in members[name] if member in found]
            if parts and (len(parts) < 4 or name in found):
                raise ConfigError(f"{place}: give the rotation {name} either whole or by all four of its components")
            if parts:
                with located(f"{place}.{name}"):
                    found[name] = quaternions.normalised(tuple(parts))
        return found

    def trees(self, raw: object, place: str, scope: Scope) -> list[Tree]:
        """One for each coordinate. None may be missing."""
        found = self.expand(raw, place, scope)
        for name, coordinates in self.errors.items():
            if missing := [each for each in coordinates if each not in found]:
                raise ConfigError(f"{place}: no value for {name if len(missing) == len(coordinates) else missing[0]!r}")
        return [found[name].parts[0] for name in self.coordinates]

    def covariance(self, std: object, cov: object, scope: Scope, place: str) -> Array:
        """A symmetric, semidefinite matrix from whichever of `std` and `cov` is given."""
        if (std is None) == (cov is None):
            raise ConfigError(f"{place}: give either std or cov{'' if std is None else ', not both'}")
        if std is not None:
            return variances([tree[1] for tree in self.trees(std, f"{place}.std", scope)], f"{place}.std")
        place, count = f"{place}.cov", len(self.coordinates)
        if isinstance(cov, list) and any(isinstance(row, list) for row in cov):
            if len(cov) != count or any(not isinstance(row, list) or len(row) != count for row in cov):
                raise ConfigError(f"{place}: expected {count} rows of {count} numbers ({', '.join(self.coordinates)})")
        elif not (isinstance(cov, str) and scope.read(cov, place).has_rank(2)):
            return values.checked_covariance(np.diag([tree[1] for tree in self.trees(cov, place, scope)]), place)
        matrix = scope.read(cov, place)
        if not matrix.has_shape(count, count):
            raise ConfigError(f"{place}: expected a matrix of {count} by {count}, but {cov!r:.80} is {matrix}")
        return values.checked_covariance(np.reshape([part[1] for part in matrix.parts], matrix.shape), place)


def variances(deviations: Sequence[float], place: str) -> Array:
    if not all(0 <= deviation <= 1e150 for deviation in deviations):
        raise ConfigError(f"{place}: a standard deviation must lie between 0 and 1e150")
    return np.diag(np.square(deviations))


def read_layout(raw: object, taken: set[str], most: int, place: str) -> Layout:
    """From a list of names, or a table from name to shape. Adds its names to `taken`."""
    if not isinstance(raw, list | dict) or not all(isinstance(name, str) for name in raw):
        raise ConfigError(f"{place}: expected a list of names, or a table such as {{ p = 3 }}, got {raw!r:.60}")
    what = place.rpartition(".")[2].replace("given", "given values")
    values.check_count(len(raw), most, what, place)
    values.check_identifiers(raw, taken, place)
    shapes: dict[str, Any] = raw if isinstance(raw, dict) else dict.fromkeys(raw, 1)
    for name, shape in shapes.items():
        if shape != "rotation" and not (type(shape) is int and 1 <= shape <= limits.VECTOR):
            raise ConfigError(
                f'{place}.{name}: expected a length from 1 to {limits.VECTOR}, or "rotation", got {shape!r:.60}'
            )
    layout = Layout(shapes)
    values.check_count(len(layout.coordinates), most, what, place)
    values.check_identifiers(_flat(layout.groups.values()), taken, place)
    return layout


def read_formulas(raw: dict[str, Any], scope: Scope, most: int, place: str) -> tuple[Layout, dict[str, Value]]:
    """Named formulas whose shapes make the layout."""
    values.check_count(len(raw), most, "components", place)
    found = {name: scope.read(formula, f"{place}.{name}") for name, formula in raw.items()}
    for name, value in found.items():
        if len(value.shape) > 1:
            raise ConfigError(f"{place}.{name}: expected a number, a vector or a rotation, got {value}")
    layout = Layout({name: "rotation" if v.kind == "rotation" else len(v.parts) for name, v in found.items()})
    values.check_count(len(layout.names), most, "components", place)
    for name in _flat(layout.groups.values()):
        if name in found:
            raise ConfigError(f"{place}: the name {name!r} is used twice, once as a vector's component")
    return layout, found


def _flat(groups: Iterable[tuple[str, ...]]) -> tuple[str, ...]:
    return tuple(name for group in groups for name in group)


def _one_each(names: tuple[str, ...], raw: list[Any], place: str, table: str) -> list[Entry]:
    if len(raw) != len(names):
        raise ConfigError(f"{place}: expected {len(names)} values ({', '.join(names)}), got {len(raw)}")
    return [Entry(name, (name,), item, f"{table}.{name}") for name, item in zip(names, raw, strict=True)]


def _opened(entry: Entry, table: str) -> list[Entry]:
    """A vector's list has an entry per component."""
    is_open = isinstance(entry.raw, list) and len(entry.targets) > 1
    return _one_each(entry.targets, entry.raw, entry.place, table) if is_open else [entry]


def _split(value: Value, entry: Entry, rows: bool, exact: bool) -> list[Value]:
    count = len(entry.targets)
    if value.has_shape() and (count == 1 or not exact or value.parts[0] == ZERO or not isinstance(entry.raw, str)):
        return [value] * count
    if rows and count == 1 and value.has_rank(1):
        return [value]
    if value.has_shape(count) or (rows and value.has_rank(2) and value.shape[0] == count):
        return value.rows()
    wanted = "a number" if count == 1 else f"a vector of {count}"
    raise ConfigError(f"{entry.place}: {entry.name} needs {wanted} here, but {entry.raw!r:.80} is {value}")


def _as_rotation(value: Value, entry: Entry, exact: bool) -> Value:
    if not exact and value.has_shape() and value.parts[0] == ZERO:
        return quaternions.rotation(quaternions.IDENTITY)
    if value.kind != "rotation":
        raise ConfigError(
            f"{entry.place}: {entry.name} needs a rotation here, but {entry.raw!r:.80} is {value}. "
            "Write [w, x, y, z], or use from_euler or from_rotvec"
        )
    return value

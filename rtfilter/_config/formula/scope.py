"""What the names in a formula mean at one place in a config."""

import contextlib
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from ..._errors import ConfigError, suggestion
from .. import limits
from ..trees import LEAVES, Lookup, Tree, walk
from .algebra import Fault, Value, scalar, stack
from .functions import FUNCTIONS, Function, table_function
from .parser import Parser, constant
from .syntax import canonical, names_in, read_syntax

_WORK_OF_A_FORMULA = 5
_CHARACTERS_A_STEP = 16


class _Misplaced(Fault):
    """The name exists, but not at this place."""


class Definition:
    """A number, a formula or a list of them, as the config has it."""

    def __init__(self, raw: object, place: str) -> None:
        self.raw, self.place = raw, place

    @cached_property
    def mentions(self) -> list[str]:
        return list(dict.fromkeys(name for text in texts_in(self.raw) for name in names_in(text)))


def texts_in(raw: object) -> Iterator[str]:
    if isinstance(raw, str):
        yield raw
    elif isinstance(raw, list):
        for item in raw:
            yield from texts_in(item)


@dataclass
class Vocabulary:
    """What all the formulas of a config share."""

    tables: dict[str, Lookup] = field(default_factory=dict)
    declared: set[str] = field(default_factory=set)
    """The model's own names. They win over the components of a named formula."""
    roles: dict[str, str] = field(default_factory=dict)
    """What each name is, for the message where it is not allowed."""
    work: int = 0
    sizes: dict[int, tuple[int, float, Tree]] = field(default_factory=dict)
    """By id: a tree's depth, its nested power, and the tree, which keeps the id in use."""


class Scope:
    """A definition is worked out when it is first needed, from this scope's own values."""

    def __init__(
        self,
        vocabulary: Vocabulary,
        values: Mapping[str, Value],
        definitions: Mapping[str, Definition] | None = None,
        allowed: str = "parameters",
    ) -> None:
        self.vocabulary, self.definitions, self._allowed = vocabulary, definitions or {}, allowed
        self._own, self._defined = values, dict[str, Value]()

    def extended(self, values: Mapping[str, Value], allowed: str) -> "Scope":
        return Scope(self.vocabulary, {**self._own, **values}, self.definitions, allowed)

    def fresh(self) -> "Scope":
        """The same names, with no work spent."""
        return Scope(replace(self.vocabulary, work=0, sizes={}), self._own, self.definitions, self._allowed)

    def read(self, raw: object, place: str) -> Value:
        """A number, vector, matrix or rotation."""
        if self.definitions and isinstance(raw, str | list):
            self._define(self._needs(Definition(raw, place)), place)
        with located(place):
            value = self._convert(raw)
            if value.kind == "condition":
                raise Fault(
                    "only numbers, names and functions have a value. Put a comparison in where(condition, a, b)"
                )
        return value

    def tree(self, raw: object, place: str) -> Tree:
        value = self.read(raw, place)
        if len(value.parts) != 1 or isinstance(raw, list):
            raise ConfigError(f"{place}: expected a number or a formula for one, but {raw!r:.80} is {value}")
        return value.parts[0]

    def number(self, raw: object, place: str) -> float:
        """In a scope whose names are all constants."""
        return float(self.tree(raw, place)[1])

    def defined(self, name: str) -> Value:
        self._define([name], self.definitions[name].place)
        return self._defined[name]

    def check_definitions(self) -> None:
        """Finds the faults of those that nothing uses, too. One may be meant for a place with other names."""
        for name in self._in_order(self.definitions):
            with located(self.definitions[name].place), contextlib.suppress(_Misplaced):
                self._work_out(name)

    def knows(self, name: str) -> bool:
        return name in self._own or name in self._defined

    def role(self, name: str) -> str | None:
        """What the name is in the config, whether or not it has a value here."""
        roles, stem = self.vocabulary.roles, _stem(name)
        return roles.get(name) or (f"part of {roles[stem]}" if stem in roles and not self.knows(stem) else None)

    def value(self, name: str) -> Value:
        if name in self._own:
            return self._own[name]
        if name in self._defined:
            return self._defined[name]
        if name == "pi":
            return constant(math.pi)
        roles, owner, stem = self.vocabulary.roles, self._owner(name), _stem(name)
        if name in self.vocabulary.tables:
            raise Fault(f"{name!r} is a table. Write {name}(...)")
        if name not in roles and self.knows(stem) and len(self.value(stem).shape) == 1:
            parts = ", ".join(self.value(stem).names(stem)[:8])
            raise Fault(f"unknown name {name!r}. The components of {stem} are {parts}")
        if owner is not None and owner not in self._defined:
            raise _Misplaced(f"{name!r} has no value here")
        if role := self.role(name):
            raise _Misplaced(f"{name!r} is {role}. Only {self._allowed} can be used here")
        if name in FUNCTIONS:
            raise Fault(f"{name!r} is a function. Write {name}(...)")
        raise Fault(f"unknown name {name!r:.110}. {suggestion(name, {**self._own, **self.definitions, 'pi': 0})}")

    def function(self, name: str) -> Function:
        if name in self.vocabulary.tables:
            return table_function(self.vocabulary.tables[name])
        if name in FUNCTIONS:
            return FUNCTIONS[name]
        if self.knows(name) or name in self.definitions:
            raise Fault(f"{name!r} is not a function. For a product write {name}*(...)")
        raise Fault(f"unknown function {name!r:.110}. {suggestion(name, [*self.vocabulary.tables, *FUNCTIONS])}")

    def spend(self, work: int) -> None:
        self.vocabulary.work += work
        if self.vocabulary.work > limits.READING_WORK:
            raise Fault(f"with this one, the formulas exceed the limit of {limits.READING_WORK} steps to read them")

    def _owner(self, name: str) -> str | None:
        """The definition that has this name, or may have a component of this name."""
        if name in self._own:
            return None
        if name in self.definitions:
            return name
        stem = _stem(name)
        is_free = name not in self.vocabulary.declared and stem not in self._own
        return stem if is_free and stem in self.definitions else None

    def _needs(self, formula: Definition) -> list[str]:
        self.vocabulary.work += len(formula.mentions)
        owners = ((name, self._owner(name)) for name in formula.mentions)
        return [owner for name, owner in owners if owner and (owner == name or self.definitions[owner] is not formula)]

    def _in_order(self, wanted: Iterable[str]) -> list[str]:
        """The definitions still to be worked out, each after those that it needs."""
        order: dict[str, None] = {}
        path: dict[str, None] = {}
        waiting = [iter(wanted)]
        while waiting:
            name = next(waiting[-1], None)
            if name is None:
                waiting.pop()
                if path:
                    order[path.popitem()[0]] = None
            elif name in path:
                circle = [*list(path)[list(path).index(name) :], name]
                shown = " -> ".join(circle if len(circle) < 20 else [*circle[:9], "...", *circle[-9:]])
                raise ConfigError(f"{self.definitions[name].place}: it is defined in a circle: {shown}")
            elif name not in order and name not in self._defined:
                path[name] = None
                waiting.append(iter(self._needs(self.definitions[name])))
        return list(order)

    def _define(self, wanted: list[str], place: str) -> None:
        for name in self._in_order(wanted):
            own = self.definitions[name].place
            with located(own if own == place or own.startswith("model.parameters") else f"{place}: through {own}"):
                self._work_out(name)

    def _work_out(self, name: str) -> None:
        self._defined[name] = value = self._convert(self.definitions[name].raw)
        if len(value.shape) == 1:
            for component, part in zip(value.names(name), value.parts, strict=True):
                if component != name and self._owner(component) == name:
                    self._defined[component] = Value(
                        (part,), (), "condition" if value.kind == "condition" else "number"
                    )

    def _convert(self, raw: object) -> Value:
        if isinstance(raw, list):
            if len(raw) > limits.VECTOR:
                raise Fault(f"a vector has more than the limit of {limits.VECTOR} entries")
            return stack([self._convert(item) for item in raw])
        if isinstance(raw, bool) or not isinstance(raw, str | int | float):
            raise Fault(f"expected a number or a formula in quotes, got {raw!r:.60}")
        if not isinstance(raw, str):
            self.spend(1)
            return constant(raw)
        self.spend(_WORK_OF_A_FORMULA + len(raw) // _CHARACTERS_A_STEP)
        syntax = read_syntax(raw)
        value = Parser(syntax, self).convert(syntax.root)
        self._check_size(value)
        return value

    def _check_size(self, value: Value) -> None:
        """Of the formula with its definitions put in."""
        sizes = self.vocabulary.sizes
        for tree in walk(value.parts, sizes.__contains__):
            depth, power = 0, 1.0
            if tree[0] not in LEAVES:
                below = [sizes[id(operand)] for operand in tree[1:]]
                depth, power = 1 + max(size[0] for size in below), max(size[1] for size in below)
                if tree[0] == "power" and tree[2][0] == "number":
                    power *= max(1.0, abs(tree[2][1]))
                if power > limits.POWER:
                    raise Fault(f"a power exceeds the limit of {limits.POWER}")
                if depth > limits.TREE_DEPTH:
                    raise Fault(f"with its named formulas put in, it is deeper than the limit of {limits.TREE_DEPTH}")
                self.spend(1)
            sizes[id(tree)] = (depth, power, tree)


def _stem(name: str) -> str:
    """The vector of which this would be a component, or nothing."""
    stem, _, ending = name.rpartition("_")
    return stem if ending in ("w", "x", "y", "z") or ending.isdecimal() else ""


def named(name: str, value: Value) -> dict[str, Value]:
    """A value and its components, as a scope holds them."""
    parts = zip(value.names(name), value.parts, strict=True) if len(value.shape) == 1 else ()
    return {**{canonical(component): scalar(part) for component, part in parts}, canonical(name): value}


@contextlib.contextmanager
def located(place: str) -> Iterator[None]:
    try:
        yield
    except Fault as fault:
        raise ConfigError(f"{place}: {fault}") from None

"""A config's formulas as nodes of one graph."""

import functools
from collections.abc import Iterable
from typing import TypeVar

from .._config import Config
from .._config.formula import Tree
from .._errors import ConfigError
from . import tables
from .graph import Graph, Node

_Entry = TypeVar("_Entry")
_LEAVES = ("number", "state", "env", "data")
_RENAMED = {"abs": "fabs", "negative": "negate", "and": "multiply", "or": "max"}


class Formulas:
    """The states are the graph's first arguments."""

    def __init__(self, config: Config, graph: Graph | None = None) -> None:
        self.config, self.graph = config, graph or Graph()
        self._built: dict[int, tuple[Tree, Node]] = {}
        model = config.model
        self.discrete: bool = getattr(model, "discrete", model.period is not None)
        self.states = [self.graph.argument(i) for i in range(len(model.states))]
        self.env = [self.graph.env(i) for i in range(1 + len(model.inputs) + len(model.constants))]
        self.time, self.inputs = self.env[0], self.env[1 : 1 + len(model.inputs)]
        motion, noise = ("transition", "noise") if self.discrete else ("drift", "diffusion")
        self.places: dict[Node, str] = {}
        """Where in the config each formula stands."""
        self.motion = [self.node(f, f"model.{motion}.{x}") for x, f in zip(model.states, model.motion, strict=True)]
        self.noise = [
            [self.node(g, f"model.{noise}.{x}") for g in row] for x, row in zip(model.states, model.noise, strict=True)
        ]
        self.measures = [
            [self.node(h, f"sensors.{s.name}.measures.{z}") for z, h in zip(s.components, s.measures, strict=False)]
            for s in config.sensors
        ]

    @functools.cached_property
    def noise_cov(self) -> list[list[Node]]:
        """D = g g'."""
        rows = [{k: g for k, g in enumerate(row) if g is not self.graph.zero} for row in self.noise]
        return [[self.graph.sum(a[k] * b[k] for k in a if k in b) for b in rows] for a in rows]

    def node(self, tree: Tree, place: str = "model") -> Node:
        """Trees share subtrees, so they are remembered by identity."""
        built, pending = self._built, [tree]
        while pending:
            top = pending[-1]
            operands = () if top[0] in _LEAVES else [part for part in top[1:] if part[0] != "data"]
            missing = [part for part in operands if id(part) not in built]
            if missing:
                pending += reversed(missing)
                continue
            if id(top) not in built:
                built[id(top)] = top, self._combine(top, [built[id(part)][1] for part in operands], place)
            pending.pop()
        node = built[id(tree)][1]
        self.places.setdefault(node, place)
        return node

    def _combine(self, tree: Tree, operands: list[Node], place: str) -> Node:
        graph, operation = self.graph, _RENAMED.get(tree[0], tree[0])
        match tree[0]:
            case "number":
                return graph.lift(tree[1])
            case "state":
                return graph.argument(tree[1])
            case "env":
                return graph.env(tree[1])
            case "sum":
                return sum(operands, graph.zero)
            case "product":
                result = graph.one
                for part, factor in zip(tree[1:], operands, strict=True):
                    result = result / self._built[id(part[1])][1] if part[0] == "reciprocal" else result * factor
                return result
            case "reciprocal":
                if operands[0] is graph.zero:
                    raise ConfigError(f"{place}: the formula has no real value anywhere, as after a division by zero")
                return 1 / operands[0]
            case "power":
                return operands[0] ** operands[1]
            case "hypot":
                return graph.apply("sqrt", sum((side * side for side in operands), graph.zero))
            case "sinc":
                return graph.apply("sinc", operands[0], 0)
            case "where":
                return graph.where(*operands)
            case "clip":
                return graph.apply("min", graph.apply("max", operands[0], operands[1]), operands[2])
            case "table":
                return tables.interpolate(tree[1][1].axes, tree[1][1].values, operands)
            case "min" | "max" | "and" | "or":
                return functools.reduce(functools.partial(graph.apply, operation), operands)
        return graph.apply(operation, *operands)


def flat(matrix: Iterable[Iterable[_Entry]]) -> list[_Entry]:
    return [entry for row in matrix for entry in row]

"""A config's formulas as nodes of one graph."""

import functools
from collections.abc import Iterable, Sequence
from typing import TypeVar

from .._config import Config, limits
from .._config.trees import LEAVES, Lookup, Tree, walk
from .._errors import ConfigError
from .code import Code, TooLongError
from .graph import Graph, Node, Operand, leaves_of, reachable
from .interpolation import interpolate
from .singularities import FOR_JACOBIANS, Filler, Identities, Reach

_Entry = TypeVar("_Entry")
_NOT_AT_ZERO = ("reciprocal", "log", "log2", "log10")
_RENAMED = {"abs": "fabs", "negative": "negate", "and": "multiply", "or": "max"}


class Formulas:
    """The states are the graph's first arguments. With `series=None`, removable singularities are left as typed."""

    def __init__(self, config: Config, graph: Graph | None = None, series: Reach | None = FOR_JACOBIANS) -> None:
        self.config, self.graph = config, graph or Graph()
        self._built: dict[int, tuple[Tree, Node]] = {}
        self._filler = series and Filler(series)
        self._identities = Identities()
        self._places: dict[Node, str] = {}
        self.lookups: dict[Node, tuple[Lookup, list[Node]]] = {}
        model = config.model
        self.discrete = model.discrete
        self.states = [self.graph.argument(i) for i in range(len(model.states))]
        self.env = [self.graph.env(i) for i in range(1 + len(model.inputs) + len(model.constants))]
        self.time, self.inputs = self.env[0], self.env[1 : 1 + len(model.inputs)]
        given = max(len(sensor.given) + 4 * len(sensor.rotations) for sensor in config.sensors)
        spans = ((model.dt_slot, 1), (model.nominal_slot, 4 * len(model.rotations)), (model.given_slot, given))
        self.changing = self.inputs + flat(self.env[slot : slot + size] for slot, size in spans if slot >= 0)
        """The slots of the environment, other than the time, that differ from step to step."""
        motion, noise = ("transition", "noise") if self.discrete else ("drift", "diffusion")
        self.motion = self._nodes(model.motion, f"model.{motion}", model.states)
        self.noise = [self._nodes(row, f"model.{noise}.{x}") for x, row in zip(model.states, model.noise, strict=True)]
        self.measures = [self._nodes(s.measures, f"sensors.{s.name}.measures", s.components) for s in config.sensors]

    @functools.cached_property
    def noise_cov(self) -> list[list[Node]]:
        """D = g g'."""
        rows = [{k: g for k, g in enumerate(row) if g is not self.graph.zero} for row in self.noise]
        lower = [[self.graph.sum(a[k] * b[k] for k in a if k in b) for b in rows[: i + 1]] for i, a in enumerate(rows)]
        return [[lower[max(i, j)][min(i, j)] for j in range(len(rows))] for i in range(len(rows))]

    @functools.cached_property
    def stds(self) -> list[list[Node]]:
        """Empty for a sensor whose noise is a plain number."""
        return [self._nodes(s.std_formulas or (), f"sensors.{s.name}.std", s.components) for s in self.config.sensors]

    @functools.cached_property
    def readings(self) -> list[list[Node]]:
        """What each sensor reports, in the user's units."""
        return [self._nodes(s.typed_measures, f"sensors.{s.name}.measures", s.components) for s in self.config.sensors]

    @functools.cached_property
    def outputs(self) -> list[Node]:
        return [self.node(tree, f"model.outputs.{name}") for name, tree in self.config.model.outputs.items()]

    @functools.cached_property
    def start(self) -> list[Node]:
        """The first mean. Here the arguments are the readings that it needs."""
        start = self.config.prior.start
        return self._nodes(start.mean if start else (), "prior.mean", self.config.model.mean_names)

    def code(self, outputs: Iterable[Operand], blocks: bool = False) -> Code:
        """Straight-line code whose arguments are the states."""
        code = self.graph.code(outputs, len(self.states), blocks)
        if len(code.steps) > limits.PROGRAM_OPERATIONS:
            raise TooLongError
        return code

    def node(self, tree: Tree, place: str = "model") -> Node:
        built = self._built
        try:
            for part in walk([tree], built.__contains__):
                if part[0] != "data":
                    operands = () if part[0] in LEAVES else part[1 + (part[0] == "table") :]
                    built[id(part)] = part, self._combine(part, [built[id(a)][1] for a in operands], place)
            node = self._filler.filled(built[id(tree)][1]) if self._filler else built[id(tree)][1]
        except TooLongError:
            raise too_long(place) from None
        self._places.setdefault(node, place)
        return node

    def costliest(self) -> str:
        """The place of the formula that adds most to the work of a derivation."""
        seen: set[Node] = set()
        states, costs = leaves_of(self.states), {}
        for node, place in self._places.items():
            parts = reachable([node], lambda part: part not in seen)
            seen.update(parts)
            costs[place] = sum(1 + (part.leaves & states).bit_count() for part in parts)
        return max(costs, key=costs.__getitem__)

    def _nodes(self, trees: Sequence[Tree], place: str, names: Sequence[str] = ()) -> list[Node]:
        places = [f"{place}.{name}" for name in names] if len(names) == len(trees) else [place] * len(trees)
        return list(map(self.node, trees, places))

    def _combine(self, tree: Tree, operands: list[Node], place: str) -> Node:
        graph, operation = self.graph, _RENAMED.get(tree[0]) or str(tree[0])
        needs_nonzero = operation in _NOT_AT_ZERO or (operation == "power" and (operands[1].number or 0) < 0)
        if needs_nonzero and self._identities.is_zero(operands[0]):
            raise ConfigError(f"{place}: the formula has no real value anywhere, as after a division by zero")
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
                return 1 / operands[0]
            case "power":
                base, exponent = operands
                if tree[1][0] == "hypot" and base.operation == "sqrt" and (exponent.number or 1) % 2 == 0:
                    # A norm has no second derivative at the origin, but its square has.
                    return base.operands[0] ** (exponent / 2)
                return graph.apply("sqrt", base) if exponent.number == 0.5 else base**exponent
            case "hypot":
                return graph.apply("sqrt", sum((side * side for side in operands), graph.zero))
            case "sinc":
                return graph.apply("sinc", operands[0], 0)
            case "where":
                return graph.where(*operands)
            case "clip":
                return graph.apply("min", graph.apply("max", operands[0], operands[1]), operands[2])
            case "table":
                value = interpolate(tree[1][1].axes, tree[1][1].values, operands)
                self.lookups[value] = tree[1][1], operands
                return value
            case "min" | "max" | "and" | "or":
                return functools.reduce(functools.partial(graph.apply, operation), operands)
        return graph.apply(operation, *operands)


def too_long(place: str) -> ConfigError:
    return ConfigError(
        f"{place}: the model's equations and their Jacobians need more than the limit of "
        f"{limits.PROGRAM_OPERATIONS} operations, and this formula adds most. Shorten it, nest it less deeply, or let "
        "it mention fewer states"
    )


def flat(matrix: Iterable[Iterable[_Entry]]) -> list[_Entry]:
    return [entry for row in matrix for entry in row]

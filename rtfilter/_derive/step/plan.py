"""A step as lists of statements over a few arrays: what the back ends are given."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeAlias

import msgspec

from ..code import Code
from ..graph import Graph, Node, reachable
from .limits import Limits
from .matrices import Vector

# The arrays, in the order of a StepCall in cython_kernels/core/fast_path.pxd.
STATE, WORK, ENV, HELD, INPUTS, READING, NOISE, INNOVATION, INNOVATION_VARIANCE, SCALARS = range(10)
REQUIRED = -1
"""In place of an array: the step is declined if the value is 0."""
THEN, SPAN, NOW, GATE, NIS, LIKELIHOOD, DETERMINANT = range(7)
"""The places in SCALARS."""

Place: TypeAlias = tuple[int, int]
"""An array and an index."""

_LINE = 8
_AT_SET_UP = -1


class Compute(msgspec.Struct, tag=True):
    """Straight-line code. It reads all that it needs of a place before it writes there."""

    code: str
    reads: list[Place]
    writes: list[Place]
    points: int = 0
    """If not 0 it runs for this many points. Each write, and the first reads, are then the starts of rows."""
    rows_read: int = 0


class Combine(msgspec.Struct, tag=True):
    """Row i of the result is the start's plus a few rows of the source, each weighted by a value in WORK or by 1."""

    result: int
    start: int | None
    source: int
    width: int
    terms: list[list[tuple[int, int | None]]]


class Call(msgspec.Struct, tag=True):
    """A function of _compiler/step/rows.h, whose arguments are places or integers."""

    function: str
    arguments: list[Place | int | None]


Statement: TypeAlias = Compute | Combine | Call


class Plan(msgspec.Struct):
    """A step is `predict` or `stay`, then `update_I` for a reading of sensor I, then `inspect` and `finish`.

    Only `finish` writes the state, and only once nothing can decline the step.
    """

    phases: dict[str, list[Statement]]
    states: int
    work_size: int
    prepared: list[int]
    """Where in WORK the outputs of the code `prepare` go. It runs once, on the environment."""
    conditioning_at: int | None
    """A place in WORK with a bound on 1 over the correlations' least eigenvalue. A low one can spare `inspect`."""

    @property
    def sensors(self) -> list[int]:
        """Those that have an update."""
        return [int(name.removeprefix("update_")) for name in self.phases if name.startswith("update_")]


class _Segment(NamedTuple):
    stores: list[tuple[Place, Node]]
    after: list[Statement]
    offsets: Vector
    points: int


def padded(count: int) -> int:
    return -(-count // _LINE) * _LINE


class Planner:
    """Cuts the graph into segments between the matrix operations. A node is computed as soon as it can be."""

    def __init__(self, graph: Graph, first_free_argument: int) -> None:
        self.graph, self.limits = graph, Limits(graph)
        self.codes: dict[str, Code] = {}
        self._phases: dict[str, list[Statement]] = {}
        self._next_argument, self._work_size = first_free_argument, 0
        self._prepared: dict[int, Node] = {}
        self._constants: dict[Node, Place] = {}
        self._places: dict[Node, Place] = {}
        self._born: dict[Node, int] = {}
        self._segments = [_Segment([], [], [], 0)]

    def reserve(self, count: int) -> int:
        """Room in WORK that starts on a cache line and holds zeros until it is written."""
        start = padded(self._work_size)
        self._work_size = start + count
        return start

    def new_leaves(self, count: int) -> Vector:
        self._next_argument += count
        return [self.graph.argument(slot) for slot in range(self._next_argument - count, self._next_argument)]

    def read(self, array: int, indices: Iterable[int]) -> Vector:
        """The values that are there after the statements so far."""
        places = [(array, index) for index in indices]
        leaves = self.new_leaves(len(places))
        self._places.update(zip(leaves, places, strict=True))
        self._born.update(dict.fromkeys(leaves, len(self._segments) - 1))
        return leaves

    def write(self, array: int, indices: Iterable[int], values: Iterable[Node]) -> None:
        self._segments[-1].stores.extend(((array, i), value) for i, value in zip(indices, values, strict=True))

    def provide(self, index: int, value: Node, is_fixed: bool) -> None:
        """A write to a place in WORK that nothing else changes, so that a constant need be put there only once."""
        if is_fixed:
            self._prepared[index] = value
        else:
            self.write(WORK, [index], [value])

    def then(self, *statements: Statement) -> None:
        self._segments[-1].after.extend(statements)
        self._segments.append(_Segment([], [], [], 0))

    def for_each_point(self, points: int, offsets: Mapping[Node, int], results: Mapping[int, Node]) -> None:
        """Each offset is read from a row of WORK, and each result is written to one."""
        self._places.update({leaf: (WORK, row) for leaf, row in offsets.items()})
        self._born.update(dict.fromkeys(offsets, len(self._segments)))
        stores = [((WORK, row), value) for row, value in results.items()]
        self._segments += [_Segment(stores, [], list(offsets), points), _Segment([], [], [], 0)]

    def end_phase(self, name: str, bindings: Mapping[Node, Node]) -> None:
        """`bindings` has what the changing part of the environment is in this phase, in leaves read at its start."""
        segments, conditions = self._segments, self.graph.substitute(self.limits.conditions, bindings)
        for segment in segments:
            values = self.graph.substitute([value for _, value in segment.stores], bindings)
            segment.stores[:] = zip([place for place, _ in segment.stores], values, strict=True)
        nodes = reachable([*conditions, *(value for segment in segments for _, value in segment.stores)])
        home: dict[Node, int] = {}
        for node in nodes:
            home[node] = max((home[operand] for operand in node.operands), default=self._born.get(node, _AT_SET_UP))
        for condition in dict.fromkeys(conditions):
            segments[max(home[condition], 0)].stores.append(((REQUIRED, 0), condition))
        uses = [(home[node], operand) for node in nodes if home[node] != _AT_SET_UP for operand in node.operands]
        uses += [(index, value) for index, segment in enumerate(segments) for _, value in segment.stores]
        needs: dict[int, dict[Node, Place]] = defaultdict(dict)
        kept: dict[Node, Place] = {}
        for user, node in uses:
            if node in self._places:
                needs[user][node] = self._places[node]
            elif home[node] != user and node.operation not in ("constant", "table"):
                needs[user][node] = self._keep(node, home[node], kept)
        self._phases[name] = [
            statement
            for index, segment in enumerate(segments)
            for statement in [*self._lower(f"{name}_{index}", segment, needs[index]), *segment.after]
        ]
        self._segments, self.limits.conditions = [_Segment([], [], [], 0)], []

    def finish(self, states: int, conditioning_at: int | None) -> Plan:
        self.codes["prepare"] = self.graph.code(self._prepared.values(), 0)
        return Plan(self._phases, states, padded(self._work_size), list(self._prepared), conditioning_at)

    def _keep(self, node: Node, home: int, kept: dict[Node, Place]) -> Place:
        """Where later segments find a value."""
        known = self._constants if home == _AT_SET_UP else kept
        if node not in known:
            known[node] = place = WORK, self._work_size
            self._work_size += 1
            if home == _AT_SET_UP:
                self._prepared[place[1]] = node
            else:
                self._segments[home].stores.append((place, node))
        return known[node]

    def _lower(self, name: str, segment: _Segment, needs: dict[Node, Place]) -> list[Statement]:
        if not segment.stores:
            return []
        reads = {leaf: self._places[leaf] for leaf in segment.offsets} | needs
        self.codes[name] = self.graph.code([value for _, value in segment.stores], list(reads))
        writes = [place for place, _ in segment.stores]
        return [Compute(name, list(reads.values()), writes, segment.points, len(segment.offsets))]

"""An expression graph in which equal expressions are one node.

It computes what was typed: nothing is reordered or expanded, and only constants, zeros, ones and signs are folded.
Nothing here recurses. A node is younger than its operands, so the order of creation is an order of evaluation.
"""

import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

from .code import OPERATIONS, SOURCES, Code, TooLongError
from .constants import ON_NUMBERS

Operand: TypeAlias = "Node | float"

ARITHMETIC = ("add", "subtract", "negate", "multiply", "divide")
_PASSING_ON = frozenset((*ARITHMETIC, "when", "unless"))
_MOST_NODES = 1_000_000


class Node:
    """A value. Nodes compare by identity; `number` tells whether one is a constant."""

    __slots__ = ("graph", "index", "leaves", "number", "operands", "operation", "overflows", "slot")

    def __init__(self, graph: "Graph", operation: str, operands: tuple["Node", ...], leaves: int, slot: int) -> None:
        self.graph, self.operation, self.operands, self.index = graph, operation, operands, len(graph.nodes)
        self.leaves = leaves
        """A bit for each argument and each slot of the environment that it depends on."""
        self.slot = slot
        self.number: float | None = None
        self.overflows: bool = operation in ("exp", "expm1", "sinh", "cosh") or (
            operation in _PASSING_ON and (operands[0].overflows or operands[-1].overflows)
        )
        """Whether ordinary arguments can make it infinite."""

    def __add__(self, other: Operand) -> "Node":
        return self.graph.apply("add", self, other)

    def __sub__(self, other: Operand) -> "Node":
        return self.graph.apply("subtract", self, other)

    def __rsub__(self, other: Operand) -> "Node":
        return self.graph.apply("subtract", other, self)

    def __mul__(self, other: Operand) -> "Node":
        return self.graph.apply("multiply", self, other)

    def __truediv__(self, other: Operand) -> "Node":
        return self.graph.apply("divide", self, other)

    def __rtruediv__(self, other: Operand) -> "Node":
        return self.graph.apply("divide", other, self)

    def __neg__(self) -> "Node":
        return self.graph.apply("negate", self)

    def __pow__(self, other: Operand) -> "Node":
        """A whole exponent is worked out by squaring."""
        exponent = self.graph.lift(other).number
        if exponent is None or not exponent.is_integer() or abs(exponent) > 2**20:
            return self.graph.apply("power", self, other)
        result = self.graph.one
        for bit in f"{abs(int(exponent)):b}":
            result = result * result * self if bit == "1" else result * result
        return 1 / result if exponent < 0 else result

    __radd__ = __add__
    __rmul__ = __mul__


class Graph:
    """Raises TooLongError when it would hold more than `most_nodes`, or has no `effort` left."""

    def __init__(self, most_nodes: int = _MOST_NODES) -> None:
        self.most_nodes = most_nodes
        self.effort = math.inf
        """How many more times `apply` may be called. It bounds the work that makes no new node."""
        self.nodes: dict[tuple[Any, ...], Node] = {}
        self.tables: list[tuple[float, ...]] = []
        self._leaf_count = 0
        self.zero, self.one = self.lift(0.0), self.lift(1.0)

    def argument(self, slot: int) -> Node:
        return self._variable("argument", slot)

    def env(self, slot: int) -> Node:
        return self._variable("env", slot)

    def lift(self, value: Operand) -> Node:
        if isinstance(value, Node):
            return value
        key = ("constant", float(value) if value == value else None)
        node = self.nodes.get(key)
        if node is None:
            node = self.nodes[key] = Node(self, "constant", (), 0, -1)
            node.number = float(value)
        return node

    def table(self, entries: Iterable[float]) -> Node:
        """An array, for the second operand of `segment` and `entry`."""
        key = ("table", tuple(map(float, entries)))
        if key not in self.nodes:
            self.nodes[key] = Node(self, "table", (), 0, len(self.tables))
            self.tables.append(key[1])
        return self.nodes[key]

    def apply(self, operation: str, first: Operand, second: "Operand | None" = None) -> Node:
        """Any of code.OPERATIONS."""
        self.effort -= 1
        if self.effort < 0:
            raise TooLongError
        a = first if isinstance(first, Node) else self.lift(first)
        b = a if second is None else second if isinstance(second, Node) else self.lift(second)
        operands = (a,) if second is None else (a, b)
        if a.number is not None and b.number is not None and operation in ON_NUMBERS:
            try:
                return self.lift(ON_NUMBERS[operation](*(operand.number for operand in operands)))
            except (ArithmeticError, ValueError):
                pass  # Left to the back end, which may give an infinity or a NaN.
        folded = self._folded(operation, a, b)
        if folded is not None:
            return folded
        if b.index < a.index and operation in ("add", "multiply"):
            operands = (b, a)
        key = (operation, *operands)
        node = self.nodes.get(key)
        if node is None:
            if len(self.nodes) >= self.most_nodes:
                raise TooLongError
            node = self.nodes[key] = Node(self, operation, operands, a.leaves | b.leaves, -1)
        return node

    def where(self, condition: Operand, chosen: Operand, otherwise: Operand) -> Node:
        """A NaN in the branch not taken reaches neither the value nor its derivatives."""
        if chosen is otherwise:
            return self.lift(chosen)
        return self.apply("when", condition, chosen) + self.apply("unless", condition, otherwise)

    def sum(self, terms: Iterable[Operand]) -> Node:
        """Added in pairs, so that the processor can overlap the additions."""
        level = [node for node in map(self.lift, terms) if node is not self.zero] or [self.zero]
        while len(level) > 1:
            level = [level[i] + level[i + 1] if i + 1 < len(level) else level[i] for i in range(0, len(level), 2)]
        return level[0]

    def substitute(self, values: Iterable[Node], replacements: Mapping[Node, Operand]) -> list[Node]:
        """The values with all the replacements made at once. Any node can be replaced."""
        values = list(values)
        new = {old: self.lift(replacement) for old, replacement in replacements.items()}
        for node in reachable(values, lambda node: node not in new):
            if any(operand in new for operand in node.operands):
                new[node] = self.apply(node.operation, *(new.get(operand, operand) for operand in node.operands))
        return [new.get(value, value) for value in values]

    def code(self, outputs: Iterable[Operand], arguments: int | Sequence[Node], blocks: bool = False) -> Code:
        """Only the steps that the outputs need. `arguments` is their count, or the nodes that they stand for."""
        values = [self.lift(output) for output in outputs]
        given = [self.argument(i) for i in range(arguments)] if isinstance(arguments, int) else arguments
        slots = {node: slot for slot, node in enumerate(given)}
        code = Code(len(given), [], [], [], blocks)
        place: dict[Node, int] = {}
        needed = reachable(values, lambda node: node not in slots)
        read = {node for node in (*values, *(a for user in needed for a in user.operands)) if node in slots}
        for node in sorted([*needed, *read], key=_age):
            place[node] = len(code.steps)
            name, slot = node.operation, node.slot
            if node in slots:
                name, slot = "argument", slots[node]
            elif name == "argument":
                raise ValueError(f"an output depends on argument {slot}, which the program does not take")
            elif node.number is not None:
                slot = len(code.constants)
                code.constants.append(node.number)
            elif name == "table":
                slot = len(code.tables)
                code.tables.append(list(self.tables[node.slot]))
            if name in SOURCES:
                code.steps.append((name, slot, slot))
            else:
                code.steps.append((name, place[node.operands[0]], place[node.operands[-1]]))
        code.outputs = [place[value] for value in values]
        return code

    def inline(self, code: Code, arguments: Sequence[Operand]) -> list[Node]:
        """The outputs of a finished program at these arguments."""
        sources: dict[str, Callable[[int], Operand]] = {
            "argument": arguments.__getitem__,
            "env": self.env,
            "constant": code.constants.__getitem__,
            "table": lambda slot: self.table(code.tables[slot]),
        }
        values: list[Node] = []
        for name, a, b in code.steps:
            if name in sources:
                values.append(self.lift(sources[name](a)))
            else:
                values.append(self.apply(name, values[a], values[b] if "{1}" in OPERATIONS[name] else None))
        return [values[output] for output in code.outputs]

    def _variable(self, source: str, slot: int) -> Node:
        if (source, slot) not in self.nodes:
            self.nodes[source, slot] = Node(self, source, (), 1 << self._leaf_count, slot)
            self._leaf_count += 1
        return self.nodes[source, slot]

    def _folded(self, operation: str, a: Node, b: Node) -> Node | None:
        """Signs move outwards, where sums absorb them. That changes no bit of a result."""
        zero = self.zero
        if operation == "multiply":
            if a is zero or b is zero:
                return zero
            if a.number in (1, -1):
                return b if a.number == 1 else -b
        if operation in ("multiply", "divide"):
            if b.number in (1, -1):
                return a if b.number == 1 else -a
            if a is zero and b is not zero:
                return zero
            if a.operation == "negate":
                return -self.apply(operation, a.operands[0], b)
            if b.operation == "negate":
                return -self.apply(operation, a, b.operands[0])
        elif operation in ("add", "subtract"):
            if b is zero:
                return a
            if a is zero:
                return b if operation == "add" else -b
            if b.operation == "negate":
                return self.apply("subtract" if operation == "add" else "add", a, b.operands[0])
            if a.operation == "negate":
                return b - a.operands[0] if operation == "add" else -(a.operands[0] + b)
        elif operation == "negate" and a.operation == "negate":
            return a.operands[0]
        elif operation in ("when", "unless"):
            if a.number is not None:
                return b if (a.number != 0) == (operation == "when") else zero
            if b is zero or (b.operation == operation and b.operands[0] is a):
                return b
        return None


def reachable(values: Iterable[Node], wanted: Callable[[Node], object] = lambda _: True) -> list[Node]:
    """The values and all that they are made of, operands first. The search does not enter an unwanted node."""
    found = {value for value in values if wanted(value)}
    pending = list(found)
    while pending:
        for operand in pending.pop().operands:
            if operand not in found and wanted(operand):
                found.add(operand)
                pending.append(operand)
    return sorted(found, key=_age)


def written_size(values: Sequence[Node]) -> int:
    """How many terms the values have when they are written out with nothing shared."""
    sizes: dict[Node, int] = {}
    for node in reachable(values):
        sizes[node] = 1 + sum(sizes[operand] for operand in node.operands)
    return sum(sizes[value] for value in values)


def leaves_of(values: Iterable[Node]) -> int:
    leaves = 0
    for value in values:
        leaves |= value.leaves
    return leaves


def depends(values: Iterable[Node], variables: Iterable[Node]) -> bool:
    """Whether any value mentions any of these arguments or slots of the environment."""
    return bool(leaves_of(values) & leaves_of(variables))


_age = operator.attrgetter("index")

"""Arithmetic that records itself as straight-line code, while plain numbers stay plain."""

from collections.abc import Iterable

from .code import Code, Number
from .formulas import Formulas
from .graph import Graph, Node, Operand, reachable


class Trace:
    """One program under construction. Its arguments are the states and then `extra` more values."""

    def __init__(self, model: Formulas, extra: int, most_operations: int) -> None:
        self.graph = Graph(most_operations)
        self.arguments = [Value(self, self.graph.argument(i)) for i in range(len(model.states) + extra)]
        self._copies: dict[Node, Node] = {}

    def lift(self, formula: Node) -> Number:
        """Brings in a node of the model's graph."""
        graph, copies = self.graph, self._copies
        for node in reachable([formula], lambda node: node not in copies):
            if node.operands:
                copies[node] = graph.apply(node.operation, *(copies[operand] for operand in node.operands))
            elif node.number is not None:
                copies[node] = graph.lift(node.number)
            elif node.operation == "table":
                copies[node] = graph.table(node.graph.tables[node.slot])
            else:
                copies[node] = (graph.env if node.operation == "env" else graph.argument)(node.slot)
        return self._value(copies[formula])

    def apply(self, operation: str, *operands: Number) -> Number:
        return self._value(self.graph.apply(operation, *map(_operand, operands)))

    def clamp(self, value: Number, bound: Number) -> Number:
        return self.apply("max", self.apply("min", value, bound), -bound)

    def finish(self, outputs: Iterable[Number]) -> Code:
        """Leaves out the steps that no output needs."""
        return self.graph.code(map(_operand, outputs), len(self.arguments))

    def _value(self, node: Node) -> Number:
        return Value(self, node) if node.number is None else node.number


def _operand(number: Number) -> Operand:
    return number.node if isinstance(number, Value) else float(number)


class Value:
    __slots__ = ("node", "trace")

    def __init__(self, trace: Trace, node: Node) -> None:
        self.trace, self.node = trace, node

    def __add__(self, other: Number) -> Number:
        return self if other == 0 else self.trace.apply("add", self, other)

    def __sub__(self, other: Number) -> Number:
        return self if other == 0 else self.trace.apply("subtract", self, other)

    def __rsub__(self, other: Number) -> Number:
        return -self if other == 0 else self.trace.apply("subtract", other, self)

    def __mul__(self, other: Number) -> Number:
        return 0 if other == 0 else self if other == 1 else self.trace.apply("multiply", self, other)

    def __truediv__(self, other: Number) -> Number:
        return self.trace.apply("divide", self, other)

    def __rtruediv__(self, other: Number) -> Number:
        return 0 if other == 0 else self.trace.apply("divide", other, self)

    def __neg__(self) -> Number:
        return self.trace.apply("negate", self)

    __radd__ = __add__
    __rmul__ = __mul__

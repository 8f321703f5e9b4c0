"""The phases of a program's periodic terms. An integrator that bounds their change cannot alias those terms."""

import math

from .code import SOURCES, Code
from .graph import Graph, Node, depends, reachable

_SHARP_CYCLE = 4 * math.pi
"""A cycle with a jump counts as two turns, so that a pulse of a fiftieth of it is seen."""


def phases(linearised: Code) -> Code | None:
    """In radians, each that changes with the time or the states. None if there is none."""
    graph = Graph()
    states = [graph.argument(i) for i in range(linearised.arguments)]
    found = (_phase(node) for node in reachable(graph.inline(linearised, states)) if node.operation not in SOURCES)
    moving = dict.fromkeys(phase for phase in found if phase is not None and depends([phase], [*states, graph.env(0)]))
    return graph.code(moving, len(states)) if moving else None


def _phase(node: Node) -> Node | None:
    first, last = node.operands[0], node.operands[-1]
    if node.operation in ("sin", "cos", "tan", "sinc"):
        return first
    if node.operation in ("floor", "ceil"):
        return _SHARP_CYCLE * first
    if node.operation == "mod":
        return _SHARP_CYCLE * first / last
    if node.operation == "segment":
        # A table may hold anything, a recorded vibration say, so each of its segments counts as a radian.
        knots = node.graph.tables[last.slot][1:]
        if len(knots) > 1 and knots[-1] > knots[0]:
            inside = node.graph.apply("min", node.graph.apply("max", first, knots[0]), knots[-1])
            return inside * ((len(knots) - 1) / (knots[-1] - knots[0]))
    return None

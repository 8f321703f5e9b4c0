"""Fills removable singularities, such as that of (1 - cos(w)) / w at 0, by their series.

A series takes over near the point, where rounding would spoil the value and still more the derivatives.
"""

import contextlib

from ..code import TooLongError
from ..graph import ARITHMETIC, Node, reachable
from .deflation import FOR_JACOBIANS, FOR_MOMENTS, Deflation, NoSeriesError, Reach
from .identities import Identities
from .laurent import Patch
from .pivots import Pivot, pivots_of

__all__ = ["FOR_JACOBIANS", "FOR_MOMENTS", "Filler", "Identities", "Reach"]

_MOST_EFFORT = 150_000
_MOST_PENDING = 32


class Filler:
    """The search has a budget. Formulas beyond it stay as typed."""

    def __init__(self, reach: Reach) -> None:
        self._reach, self._identities, self._effort = reach, Identities(), float(_MOST_EFFORT)
        self._patches: dict[Node, Patch] = {}
        self._deflations: dict[Pivot, Deflation] = {}
        self._filled: dict[Node, Node] = {}
        # For each node, the divisors in its arithmetic.
        self._divisors: dict[Node, tuple[Node, ...]] = {}
        self._pivots: dict[Node, list[Pivot]] = {}

    def filled(self, formula: Node) -> Node:
        for typed in reachable([formula], lambda node: node not in self._filled):
            operands = tuple(self._filled[operand] for operand in typed.operands)
            node = typed if operands == typed.operands else typed.graph.apply(typed.operation, *operands)
            if typed.operation in ARITHMETIC:
                divisors = [divisor for operand in typed.operands for divisor in self._divisors.get(operand, ())]
                if typed.operation == "divide" and operands[1].leaves:
                    divisors.append(operands[1])
                if divisors:
                    self._divisors[typed] = tuple(dict.fromkeys(divisors))[-_MOST_PENDING:]
                    node = self._mended(node, operands, self._divisors[typed])
            self._filled[typed] = node
        return self._filled[formula]

    def _mended(self, node: Node, operands: tuple[Node, ...], divisors: tuple[Node, ...]) -> Node:
        """A singularity can go only where two operands that both depend on it meet."""
        shared = operands[0].leaves & operands[1].leaves if len(operands) == 2 else 0
        graph = node.graph
        for divisor in divisors:
            if not divisor.leaves & shared or self._effort <= 0:
                continue
            allowed, graph.effort = graph.effort, min(graph.effort, self._effort)
            before = graph.effort
            with contextlib.suppress(TooLongError):
                if divisor not in self._pivots:
                    self._pivots[divisor] = pivots_of(divisor, self._identities)
                for pivot in self._pivots[divisor]:
                    if all(map(pivot.moves, operands)):
                        graph.effort -= 1
                        with contextlib.suppress(NoSeriesError):
                            node = self._deflation(pivot).filled(node) or node
            self._effort -= before - graph.effort
            graph.effort = allowed
        return node

    def _deflation(self, pivot: Pivot) -> Deflation:
        if pivot not in self._deflations:
            self._deflations[pivot] = Deflation(pivot, self._reach, self._identities, self._patches)
        return self._deflations[pivot]

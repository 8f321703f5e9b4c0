"""Interpolation in look-up tables. The end segments extend outwards.

At a knot the slope is the next segment's, or the last one's if the next is flat: a filter that starts on a knot must
be able to leave it.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

from .graph import Node


def interpolate(axes: Sequence[Sequence[float]], values: Sequence[float], at: Sequence[Node]) -> Node:
    """`values` is flat, by rows."""
    return _on_a_line(axes[0], values, at[0]) if len(axes) == 1 else _on_a_plane(axes, values, at)


def _segment(x: Node, inner_knots: Sequence[float]) -> Node:
    return x.graph.apply("segment", x, x.graph.table([len(inner_knots), *inner_knots]))


def _entry(entries: Sequence[float], index: Node) -> Node:
    return index.graph.apply("entry", index, index.graph.table(entries))


def _on_a_line(knots: Sequence[float], values: Sequence[float], x: Node) -> Node:
    slopes = [(v1 - v0) / (x1 - x0) for (x0, v0), (x1, v1) in pairwise(zip(knots, values, strict=True))]
    edges = [k if slope else math.nextafter(k, math.inf) for k, slope in zip(knots[1:-1], slopes[1:], strict=True)]
    i = _segment(x, edges)
    return _entry(values, i) + _entry(slopes, i) * (x - _entry(knots, i))


def _on_a_plane(axes: Sequence[Sequence[float]], values: Sequence[float], at: Sequence[Node]) -> Node:
    graph, strides = at[0].graph, (len(axes[1]), 1)

    def fraction(axis: int, cell: Sequence[Node]) -> Node:
        widths = [high - low for low, high in pairwise(axes[axis])]
        return (at[axis] - _entry(axes[axis], cell[axis])) / _entry(widths, cell[axis])

    def sides(axis: int, cell: Sequence[Node]) -> list[Node]:
        """The values on the cell's two edges across this axis."""
        corner, along = cell[0] * strides[0] + cell[1], fraction(1 - axis, cell)
        starts = [corner, corner + strides[axis]]
        ends = [(_entry(values, start), _entry(values, start + strides[1 - axis])) for start in starts]
        return [first + (last - first) * along for first, last in ends]

    ahead = [_segment(x, knots[1:-1]) for x, knots in zip(at, axes, strict=True)]
    cell = []
    for axis, index in enumerate(ahead):
        low, high = sides(axis, ahead)
        on_knot = graph.apply("when", index, graph.apply("less_equal", at[axis], _entry(axes[axis], index)))
        cell.append(index - graph.apply("unless", high - low, on_knot))
    low, high = sides(0, cell)
    return low + (high - low) * fraction(0, cell)

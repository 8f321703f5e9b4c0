"""A model's motion and noise: as they were typed, and in the coordinates that kernels have."""

from collections.abc import Sequence
from typing import NamedTuple

from .._errors import ConfigError
from .angles import in_radians
from .formula import ZERO, Scope, Tree, Value, quaternions
from .formula.algebra import Parts, multiply, number, scalar, vector
from .formula.scope import named
from .layout import Layout


class Chart(NamedTuple):
    """How the states that formulas see follow from a kernel's coordinates."""

    layout: Layout
    scales: Sequence[float]
    states: dict[str, Value]

    def coordinates(self, name: str) -> Parts:
        span = self.layout.span(name)
        return tuple(("state", i) for i in range(span.start, span.stop))

    def names(self) -> dict[str, Value]:
        return {key: part for name, value in self.states.items() for key, part in named(name, value).items()}


def make_chart(layout: Layout, scales: Sequence[float], anchor_slot: int) -> Chart:
    chart = Chart(layout, scales, {})
    for name, shape in layout.shapes.items():
        parts = tuple(multiply(number(scales[leaf[1]]), leaf) for leaf in chart.coordinates(name))
        if shape == "rotation":
            first = anchor_slot + 4 * layout.rotations.index(name)
            anchor = tuple(("env", first + i) for i in range(4))
            chart.states[name] = quaternions.anchored(anchor, quaternions.exp(parts))
        else:
            chart.states[name] = scalar(parts[0]) if shape == 1 else vector(parts)
    return chart


def read_drift(raw: object, chart: Chart, scope: Scope) -> tuple[Parts, Parts]:
    """As typed, and in the chart."""
    layout = chart.layout
    given = layout.spread(raw, "model.drift", scope, exact=True)
    typed = tuple(
        in_radians(given[name].parts[0], scale) if name in given else ZERO
        for name, scale in zip(layout.coordinates, chart.scales, strict=True)
    )
    motion = list(typed)
    for name in layout.rotations:
        span = layout.span(name)
        (motion[span],) = quaternions.chart_rates(chart.coordinates(name), [typed[span]])
    return typed, tuple(motion)


def read_transition(raw: object, chart: Chart, scope: Scope) -> tuple[Parts, Parts]:
    """As typed, with four trees for a rotation, and in the chart."""
    given = chart.layout.spread(raw, "model.transition", scope, exact=True, whole=True)
    typed: list[Tree] = []
    motion: list[Tree] = []
    for name, members in chart.layout.members.items():
        now, coordinates = chart.states[name], chart.coordinates(name)
        if now.factors:
            after = given.get(name, now)
            typed += after.parts
            motion += coordinates if after is now else quaternions.seen_from(now.factors[0], after)
            continue
        for member, leaf, unchanged in zip(members, coordinates, now.parts, strict=True):
            tree = given[member].parts[0] if member in given else unchanged
            motion.append(leaf if tree is unchanged else in_radians(tree, chart.scales[leaf[1]]))
            typed.append(motion[-1])
    return tuple(typed), tuple(motion)


def read_noise(raw: object, chart: Chart, scope: Scope, place: str) -> list[list[Tree]]:
    """Rows given as lists share the first columns; each single entry gets a column of its own."""
    given = chart.layout.spread(raw, place, scope, rows=True)
    entries = [given.get(name, scalar(ZERO)) for name in chart.layout.coordinates]
    widths = {len(entry.parts) for entry in entries if entry.shape}
    if len(widths) > 1:
        raise ConfigError(f"{place}: the rows have different lengths: {sorted(widths)}")
    shared = (ZERO,) * max(widths, default=0)
    own = [i for i, entry in enumerate(entries) if not entry.shape and entry.parts[0] != ZERO]
    rows = [
        [*(entry.parts if entry.shape else shared), *(entry.parts[0] if i == row else ZERO for i in own)]
        for row, entry in enumerate(entries)
    ]
    return [
        row if scale == 1 else [in_radians(entry, scale) for entry in row]
        for row, scale in zip(rows, chart.scales, strict=True)
    ]


def noise_in_chart(typed: tuple[Parts, ...], chart: Chart, transition: Parts | None) -> tuple[Parts, ...]:
    """A rotation's noise turns the body where it is, which in discrete time is after the transition."""
    rows = list(typed)
    for name in chart.layout.rotations if typed[0] else ():
        span = chart.layout.span(name)
        at = chart.coordinates(name) if transition is None else transition[span]
        rows[span] = zip(*quaternions.chart_rates(at, list(zip(*typed[span], strict=True))), strict=True)
    return tuple(rows)

"""A model's motion and noise: as they were typed, and in the coordinates that kernels have."""

from collections.abc import Sequence
from typing import NamedTuple

from .._errors import ConfigError
from .angles import in_radians
from .formula import ZERO, Scope, Tree, Value, quaternions
from .formula.algebra import Parts, multiply, number, scalar, vector
from .formula.scope import named
from .layout import Layout


class TangentSpace(NamedTuple):
    """How the states that formulas see follow from a kernel's coordinates."""

    layout: Layout
    scales: Sequence[float]
    states: dict[str, Value]

    def coordinates(self, name: str) -> Parts:
        span = self.layout.span(name)
        return tuple(("state", i) for i in range(span.start, span.stop))

    def names(self) -> dict[str, Value]:
        return {key: part for name, value in self.states.items() for key, part in named(name, value).items()}


def make_tangent_space(layout: Layout, scales: Sequence[float], nominal_slot: int) -> TangentSpace:
    tangent = TangentSpace(layout, scales, {})
    for name, shape in layout.shapes.items():
        parts = tuple(multiply(number(scales[leaf[1]]), leaf) for leaf in tangent.coordinates(name))
        if shape == "rotation":
            first = nominal_slot + 4 * layout.rotations.index(name)
            nominal = tuple(("env", first + i) for i in range(4))
            tangent.states[name] = quaternions.about_nominal(nominal, quaternions.exp(parts))
        else:
            tangent.states[name] = scalar(parts[0]) if shape == 1 else vector(parts)
    return tangent


def read_drift(raw: object, tangent: TangentSpace, scope: Scope) -> tuple[Parts, Parts]:
    """As typed, and in the tangent space."""
    layout = tangent.layout
    given = layout.expand(raw, "model.drift", scope, exact=True)
    typed = tuple(
        in_radians(given[name].parts[0], scale) if name in given else ZERO
        for name, scale in zip(layout.coordinates, tangent.scales, strict=True)
    )
    motion = list(typed)
    for name in layout.rotations:
        span = layout.span(name)
        (motion[span],) = quaternions.rotation_vector_rates(tangent.coordinates(name), [typed[span]])
    return typed, tuple(motion)


def read_transition(raw: object, tangent: TangentSpace, scope: Scope) -> tuple[Parts, Parts]:
    """As typed, with four trees for a rotation, and in the tangent space."""
    given = tangent.layout.expand(raw, "model.transition", scope, exact=True, whole=True)
    typed: list[Tree] = []
    motion: list[Tree] = []
    for name, members in tangent.layout.members.items():
        now, coordinates = tangent.states[name], tangent.coordinates(name)
        if now.factors:
            after = given.get(name, now)
            typed += after.parts
            motion += coordinates if after is now else quaternions.seen_from(now.factors[0], after)
            continue
        for member, leaf, unchanged in zip(members, coordinates, now.parts, strict=True):
            tree = given[member].parts[0] if member in given else unchanged
            motion.append(leaf if tree is unchanged else in_radians(tree, tangent.scales[leaf[1]]))
            typed.append(motion[-1])
    return tuple(typed), tuple(motion)


def read_noise(raw: object, tangent: TangentSpace, scope: Scope, place: str) -> list[list[Tree]]:
    """Rows given as lists share the first columns; each single entry gets a column of its own."""
    given = tangent.layout.expand(raw, place, scope, rows=True)
    entries = [given.get(name, scalar(ZERO)) for name in tangent.layout.coordinates]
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
        for row, scale in zip(rows, tangent.scales, strict=True)
    ]


def noise_in_tangent_space(
    typed: tuple[Parts, ...], tangent: TangentSpace, transition: Parts | None
) -> tuple[Parts, ...]:
    """A rotation's noise turns the body where it is, which in discrete time is after the transition."""
    rows = list(typed)
    for name in tangent.layout.rotations if typed[0] else ():
        span = tangent.layout.span(name)
        at = tangent.coordinates(name) if transition is None else transition[span]
        rows[span] = zip(*quaternions.rotation_vector_rates(at, list(zip(*typed[span], strict=True))), strict=True)
    return tuple(rows)

"""Lays the phases of a step out over a kernel's state, as a plan."""

import math
from typing import Any

import msgspec

from ..code import Derivation, TooLongError
from ..formulas import Formulas, flat
from ..graph import Node, leaves_of
from . import matrices as mx
from . import plan
from .covariance import ScalarCovariance
from .limits import UnsuitedError
from .model import Model, Point
from .phases import Rule, Step
from .plan import SCALARS, STATE, WORK, Planner
from .rows import RowCovariance

MOST_NODES = 120_000


class Shape(msgspec.Struct, frozen=True):
    """All that the plan depends on but the formulas."""

    in_rows: bool
    """Whether the covariance is rows for vector registers, or else scalars."""
    most_operations: int
    rule: tuple[float, float] | None
    sensors: tuple[int, ...]
    """Those that get an update."""
    anchors_at: int
    veto_at: int | None
    """A place in the state that must hold 0."""
    bounds: tuple[tuple[int, float, float], ...]
    angles: tuple[tuple[bool, ...], ...]
    held_backward: tuple[bool, ...]


def derive(formulas: Formulas, shape: Shape) -> Derivation:
    """The facts are `plan`, or else `unsuited`, which says why there is none."""
    graph = formulas.graph
    graph.most_nodes = min(graph.most_nodes, len(graph.nodes) + MOST_NODES)
    try:
        layout = _Layout(Model(formulas), shape)
        layout.advance("predict", moves=True)
        layout.advance("stay", moves=False)
        for sensor in shape.sensors:
            layout.update(sensor)
        layout.finish()
        facts: dict[str, Any] = {"plan": msgspec.to_builtins(layout.planner.finish())}
        codes = layout.planner.codes
        if sum(code.operations for name, code in codes.items() if name != "prepare") <= shape.most_operations:
            return Derivation(codes, facts)
    except UnsuitedError as error:
        return Derivation({}, {"unsuited": str(error)})
    except TooLongError:
        pass
    return Derivation({}, {"unsuited": "the model is too large to gain from it"})


class _Layout:
    def __init__(self, model: Model, shape: Shape) -> None:
        n, formulas, config = model.n, model.formulas, model.formulas.config
        self.model, self.shape, self.planner = model, shape, Planner(model.graph, n)
        self.plain = [i for i in range(n) if i not in model.turning]
        self.upper = [(i, j) for i in range(n) for j in range(i, n)]
        self.mean_in_state = [*self.plain, *range(shape.anchors_at, shape.anchors_at + 4 * len(model.rotations))]
        self.mean_in_work = self._room(len(self.mean_in_state))
        given_count = max(len(sensor.given) + 4 * len(sensor.rotations) for sensor in config.sensors)
        self.given = formulas.env[config.model.given_slot :][:given_count]
        self.span = formulas.env[config.model.dt_slot :][: config.model.dt_slot >= 0]
        constant = leaves_of(formulas.env) & ~leaves_of([formulas.time, *formulas.changing])
        self.rows = RowCovariance(self.planner, n, ~constant) if shape.in_rows else None
        self.cov_in_work = self._room(0 if self.rows else len(self.upper))

    def advance(self, name: str, moves: bool) -> None:
        planner, bindings = self.planner, self._bindings(is_update=False)
        step = self._take_up(STATE)
        if self.shape.veto_at is not None:
            planner.limits.at_most(mx.magnitude(*planner.read(STATE, [self.shape.veto_at])), 0)
        if moves:
            step.predict(*planner.read(SCALARS, [plan.THEN, plan.SPAN]))
        self._put_down(step)
        planner.end_phase(name, bindings)

    def update(self, sensor: int) -> None:
        planner, bindings = self.planner, self._bindings(is_update=True)
        components = range(len(self.model.formulas.measures[sensor]))
        now, gate = planner.read(SCALARS, [plan.NOW, plan.GATE])
        step = self._take_up(WORK)
        fusion = step.update(sensor, now, planner.read(plan.READING, components), planner.read(plan.NOISE, components))
        nis = mx.dot([miss * miss for miss in fusion.innovations], [1 / spread for spread in fusion.spreads])
        planner.limits.below(nis, gate)
        planner.write(plan.INNOVATION, components, fusion.innovations)
        planner.write(plan.SPREAD, components, fusion.spreads)
        planner.write(SCALARS, [plan.NIS], [nis])
        self._put_down(step)
        planner.end_phase(f"update_{sensor}", bindings)

    def finish(self) -> None:
        planner, n = self.planner, self.model.n
        self._take_up(WORK).check()
        planner.then()
        step = self._take_up(WORK)
        planner.write(STATE, self.mean_in_state, self._entries(step.mean))
        if isinstance(step.cov, ScalarCovariance):
            planner.write(STATE, range(n, n + n * n), flat(step.cov.entries))
        elif self.rows:
            self.rows.store()
        planner.end_phase("finish", {})

    def _room(self, count: int) -> range:
        start = self.planner.reserve(count)
        return range(start, start + count)

    def _entries(self, mean: Point) -> list[Node]:
        return [*(mean.coordinates[i] for i in self.plain), *flat(mean.anchors)]

    def _take_up(self, array: int) -> Step:
        planner, n = self.planner, self.model.n
        values = iter(planner.read(array, self.mean_in_state if array == STATE else self.mean_in_work))
        coordinates = [next(values) if i in self.plain else planner.graph.zero for i in range(n)]
        mean = Point(coordinates, [[next(values) for _ in range(4)] for _ in self.model.rotations])
        rule = Rule(*self.shape.rule) if self.shape.rule else None
        if self.rows:
            (self.rows.load if array == STATE else self.rows.resume)()
            return Step(self.model, mean, self.rows, planner.limits, rule, planner.new_leaves)
        places = [n + i * n + j for i, j in self.upper] if array == STATE else self.cov_in_work
        entries = dict(zip(self.upper, planner.read(array, places), strict=True))
        cov = ScalarCovariance(mx.symmetric(n, lambda i, j: entries[i, j]), planner.limits)
        return Step(self.model, mean, cov, planner.limits, rule, planner.new_leaves)

    def _put_down(self, step: Step) -> None:
        for index, low, high in self.shape.bounds:
            if math.isfinite(low):
                step.limits.at_most(low, step.mean.coordinates[index])
            if math.isfinite(high):
                step.limits.at_most(step.mean.coordinates[index], high)
        self.planner.write(WORK, self.mean_in_work, self._entries(step.mean))
        if isinstance(step.cov, ScalarCovariance):
            self.planner.write(WORK, self.cov_in_work, [step.cov.entries[i][j] for i, j in self.upper])
        elif self.rows:
            self.rows.flush()

    def _bindings(self, is_update: bool) -> dict[Node, Node]:
        """A new input holds for the update, and for the step before it too if it is held backward. NaN is no input."""
        planner, inputs = self.planner, self.model.formulas.inputs
        held, new = (planner.read(array, range(len(inputs))) for array in (plan.HELD, plan.INPUTS))
        bindings = {
            leaf: planner.graph.where(planner.graph.apply("less_equal", u, u), u, old) if is_update or backward else old
            for leaf, old, u, backward in zip(inputs, held, new, self.shape.held_backward, strict=True)
        }
        bindings |= zip(self.given, planner.read(plan.ENV, [leaf.slot for leaf in self.given]), strict=True)
        return bindings | dict(zip(self.span, planner.read(SCALARS, [plan.SPAN]), strict=False))

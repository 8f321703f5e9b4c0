"""Lays the phases of a step out over a kernel's state, as a plan."""

import math
from collections import Counter
from typing import Any

import msgspec

from ..._config import NoiseModel
from ..code import Derivation, TooLongError
from ..formulas import Formulas, flat
from ..graph import Node, leaves_of
from . import matrices as mx
from . import plan
from .blocks import independent_groups
from .covariance import ScalarCovariance
from .limits import UnsuitedError
from .model import Model, Point
from .noise_model import Reweighting
from .phases import AxisRule, Step
from .plan import SCALARS, STATE, WORK, Planner
from .rows import RowCovariance

MOST_NODES = 120_000
# Straight-line code costs about the sum of the cubes of the independent groups' sizes.
_CHEAP_AS_SCALARS = 220
_CHEAP_WITH_POINTS = 30
_MOST_AS_SCALARS = 1800
_GAIN_OF_ROWS = 5
_LARGEST_DETERMINANT = 1e200


class Shape(msgspec.Struct, frozen=True):
    """All that the plan depends on but the formulas."""

    may_use_rows: bool
    """Whether a large covariance may be rows for vector registers."""
    most_operations: int
    rule: AxisRule | None
    sensors: tuple[int, ...]
    """Those that get an update."""
    noise_models: tuple[NoiseModel, ...]
    noise_powers: tuple[tuple[int, ...], ...]
    """For each component, a power of ten near its variance."""
    prior_links: tuple[tuple[int, ...], ...]
    """Sets of states that the prior correlates."""
    nominal_at: int
    form_at: int
    """Where the state says whether the covariance is held as a factor, which only the kernel can take; or 0."""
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
        facts: dict[str, Any] = {
            "plan": msgspec.to_builtins(layout.planner.finish(layout.model.n, layout.conditioning_at))
        }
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
        self.plain = [i for i in range(n) if i not in model.rotation_states]
        mixed = set(range(len(config.sensors))) - set(shape.sensors)
        self.groups = [0] * n if shape.rule else independent_groups(model, shape.prior_links, mixed)
        self.upper = [(i, j) for i in range(n) for j in range(i, n) if self.groups[i] == self.groups[j]]
        self.mean_in_state = [*self.plain, *range(shape.nominal_at, shape.nominal_at + 4 * len(model.rotations))]
        self.mean_in_work = self._room(len(self.mean_in_state))
        given_count = max(len(sensor.given) + 4 * len(sensor.rotations) for sensor in config.sensors)
        self.given = formulas.env[config.model.given_slot :][:given_count]
        self.span = formulas.env[config.model.dt_slot :][: config.model.dt_slot >= 0]
        constant = leaves_of(formulas.env) & ~leaves_of([formulas.time, *formulas.changing])
        self.rows = RowCovariance(self.planner, n, ~constant) if self._prefers_rows() else None
        self.cov_in_work = self._room(0 if self.rows else len(self.upper))
        is_floor = all((i == j) == (d.number != 0) for i, row in enumerate(model.noise) for j, d in enumerate(row))
        has_floor = is_floor and formulas.discrete and not (model.rotations or shape.rule)
        self.conditioning_at = self.planner.reserve(1) if has_floor else None
        """Noise of its own on every state keeps a predicted covariance above it, and so far from singular."""

    def advance(self, name: str, moves: bool) -> None:
        planner, bindings = self.planner, self._bindings(is_update=False)
        step = self._take_up(STATE)
        planner.limits.at_most(self._must_be_zero(), 0)
        (then, span), start = planner.read(SCALARS, [plan.THEN, plan.SPAN]), step.mean
        if moves:
            step.predict(then, span)
        if self.conditioning_at is not None:
            ((floors,),) = self.model.at(start, then, [mx.diagonal(self.model.noise)])
            bound = mx.dot(step.cov.variances(), [1 / q for q in floors]) if moves else planner.graph.lift(math.inf)
            planner.write(WORK, [self.conditioning_at], [bound])
        self._put_down(step)
        if self.rows:
            self.rows.make_whole()
        planner.end_phase(name, bindings)

    def update(self, sensor: int) -> None:
        planner, bindings = self.planner, self._bindings(is_update=True)
        components = range(len(self.model.formulas.measures[sensor]))
        now, gate = planner.read(SCALARS, [plan.NOW, plan.GATE])
        step = self._take_up(WORK)
        noises = planner.read(plan.NOISE, components)
        if stds := self.model.stds(sensor):
            ((stds,),) = self.model.at(step.mean, now, [stds])
            noises = [noise * (std * std) for noise, std in zip(noises, stds, strict=True)]
            for noise in noises:
                planner.limits.below(0, noise)
                planner.limits.below(noise, math.inf)
        noise_model = self.shape.noise_models[sensor]
        tails = not noise_model.is_gaussian
        if tails and isinstance(step.cov, ScalarCovariance):
            step.cov.widen = reweighting = Reweighting(noise_model, noises)
        fusion = step.update(sensor, now, planner.read(plan.READING, components), noises)
        nis = mx.dot(
            [residual * residual for residual in fusion.innovations], [1 / S for S in fusion.innovation_variances]
        )
        likelihood = reweighting.likelihood if tails else -0.5 * nis - 0.5 * len(components) * math.log(2 * math.pi)
        # In units of a power of ten near each noise, the product of many innovation variances stays within range.
        units = [10.0**power for power in self.shape.noise_powers[sensor]]
        innovation_variances = reweighting.innovation_variances if tails else fusion.innovation_variances
        determinant = math.prod(
            (s * (1 / unit) for s, unit in zip(innovation_variances, units, strict=True)), start=planner.graph.one
        )
        likelihood = likelihood - 0.5 * sum(map(math.log, units))
        planner.limits.below(1 / _LARGEST_DETERMINANT, determinant)
        planner.limits.below(determinant, _LARGEST_DETERMINANT)
        planner.limits.below(nis, gate)
        if self.conditioning_at is not None and fusion.sharpness:
            (bound,) = planner.read(WORK, [self.conditioning_at])
            planner.write(WORK, [self.conditioning_at], [bound * fusion.sharpness])
        planner.write(plan.INNOVATION, components, fusion.innovations)
        planner.write(plan.INNOVATION_VARIANCE, components, fusion.innovation_variances)
        planner.write(SCALARS, [plan.NIS, plan.LIKELIHOOD, plan.DETERMINANT], [nis, likelihood, determinant])
        self._put_down(step)
        planner.end_phase(f"update_{sensor}", bindings)

    def finish(self) -> None:
        planner, n = self.planner, self.model.n
        self._take_up(WORK).cov.check()
        planner.end_phase("inspect", {})
        self._take_up(WORK).check_finite()
        planner.then()
        step = self._take_up(WORK)
        planner.write(STATE, self.mean_in_state, self._entries(step.mean))
        if isinstance(step.cov, ScalarCovariance):
            for i, j in dict.fromkeys(sorted([*self.upper, *((j, i) for i, j in self.upper)])):
                planner.write(STATE, [n + i * n + j], [step.cov.entries[i][j]])
        elif self.rows:
            self.rows.store()
        planner.end_phase("finish", {})

    def _prefers_rows(self) -> bool:
        cost = sum(size**3 for size in Counter(self.groups).values())
        if not self.shape.may_use_rows or not all(self.shape.noise_models[i].is_gaussian for i in self.shape.sensors):
            return False
        if self.shape.rule:
            return cost > _CHEAP_WITH_POINTS
        return cost > max(_CHEAP_AS_SCALARS, min(_MOST_AS_SCALARS, self.model.n**3 / _GAIN_OF_ROWS))

    def _must_be_zero(self) -> Node:
        """The sum of the squares of what must be zero in the state: the form, and covariances between groups."""
        n, groups = self.model.n, [0] * self.model.n if self.rows else self.groups
        rows = [[n + i * n + j for j in range(i, n) if groups[i] != groups[j]] for i in range(n)]
        rows[0] += [self.shape.form_at] if self.shape.form_at else []
        values = [self.planner.read(STATE, row) for row in rows if row]
        return self.planner.graph.sum(mx.dot(row, row) for row in values)

    def _room(self, count: int) -> range:
        start = self.planner.reserve(count)
        return range(start, start + count)

    def _entries(self, mean: Point) -> list[Node]:
        return [*(mean.coordinates[i] for i in self.plain), *flat(mean.nominals)]

    def _take_up(self, array: int) -> Step:
        planner, n = self.planner, self.model.n
        values = iter(planner.read(array, self.mean_in_state if array == STATE else self.mean_in_work))
        coordinates = [next(values) if i in self.plain else planner.graph.zero for i in range(n)]
        mean = Point(coordinates, [[next(values) for _ in range(4)] for _ in self.model.rotations])
        if self.rows:
            (self.rows.load if array == STATE else self.rows.resume)()
            return Step(self.model, mean, self.rows, planner.limits, self.shape.rule, planner.new_leaves)
        places = [n + i * n + j for i, j in self.upper] if array == STATE else self.cov_in_work
        entries = dict(zip(self.upper, planner.read(array, places), strict=True))
        cov = ScalarCovariance(mx.symmetric(n, lambda i, j: entries.get((i, j), planner.graph.zero)), planner.limits)
        return Step(self.model, mean, cov, planner.limits, self.shape.rule, planner.new_leaves)

    def _put_down(self, step: Step) -> None:
        for index, low, high in self.shape.bounds:
            if math.isfinite(low):
                step.limits.at_most(low, step.mean.coordinates[index])
            if math.isfinite(high):
                step.limits.at_most(step.mean.coordinates[index], high)
        self.planner.write(WORK, self.mean_in_work, self._entries(step.mean))
        if isinstance(step.cov, ScalarCovariance):
            self.planner.write(WORK, self.cov_in_work, [step.cov.entries[i][j] for i, j in self.upper])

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

"""Prediction, update and health check of the Kalman, extended and unscented filters."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from ..formulas import flat
from ..graph import Node, leaves_of
from . import matrices as mx
from . import motion, rotations
from .covariance import Covariance, Fusion, SigmaPoints
from .limits import Limits, UnsuitedError, limit_swings, swinging
from .matrices import Matrix, Vector, magnitude
from .model import Model, Point

WIDEST_ANGLE = 1.5
"""How far a sigma point's angle may lie from the mean's, before it matters which way round it went."""
LEAST_RELATIVE_STD = 1e-8
"""A standard deviation beside its mean, below which rounding blurs the sigma points."""
MOST_NOISE = 0.25
"""The noise of a step beside the variance before it. More would have to enter along the way."""
MOST_CURVATURE = 0.01
"""How far a step may bend a sigma point off the tangent, in standard deviations. More would need points placed anew."""
MOST_LEARNT = 0.5
"""By how much one update may cut a rotation's mean squared error. More calls for an iterated update."""

PointFunction: TypeAlias = Callable[[Point, Limits], Vector]


class AxisRule(NamedTuple):
    """Points on the axes: Julier's scaled transform, of which the cubature rule is a case."""

    radius: float
    centre_weight: float
    """beta - alpha^2."""

    def definiteness(self, n: int) -> float:
        return self.radius**2 + n * self.centre_weight

    def is_indefinite(self, n: int) -> bool:
        """Whether the points' covariance can be, by more than rounding."""
        return self.definiteness(n) < -1e-12


class Step:
    """An estimate as nodes. Each phase moves it on, and adds to the limits within which the result holds.

    Inputs, given values and parameters stay the leaves of the environment that they are in the formulas.
    """

    def __init__(
        self,
        model: Model,
        mean: Point,
        cov: Covariance,
        limits: Limits,
        rule: AxisRule | None = None,
        new_leaves: Callable[[int], Vector] | None = None,
    ) -> None:
        """A rule needs a source of unused leaves. The mean's rotations must have zero coordinates."""
        self.model, self.mean, self.cov, self.limits, self.rule = model, mean, cov, limits, rule
        self._new_leaves = new_leaves

    def predict(self, time: Node, span: Node) -> None:
        """In discrete time, one application of the map."""
        model = self.model
        if self.rule and not model.is_linear:
            if not model.is_additive:
                raise UnsuitedError("its noise depends on the states, and so on the sigma points")
            if model.formulas.discrete:
                self._map_points(time)
            else:
                self._integrate_points(time, span)
            return
        if model.formulas.discrete:
            moved = motion.apply_map(model, self.mean, time)
        else:
            moved = motion.integrate(model, self.mean, self.cov.variances(), time, span, self.limits).motion
        self.cov.transform(moved.transition, moved.noise)
        self.mean = moved.end

    def update(self, sensor: int, time: Node, reading: Vector, noises: Vector) -> Fusion:
        """Fuses a whole reading whose components have independent noises of these variances."""
        model, measures = self.model, self.model.measures(sensor)
        is_angle = model.formulas.config.sensors[sensor].is_angle
        (expected,), jacobian = model.at(self.mean, time, [measures.values], measures.jacobian)
        residuals = [
            wrapped(z - h) if wraps else z - h for z, h, wraps in zip(reading, expected, is_angle, strict=True)
        ]
        attitude_variances = [] if measures.is_affine else self._attitude_variances()
        if self.rule and not measures.is_affine:
            angles = {k: gradient for k, gradient in enumerate(jacobian) if is_angle[k]}
            sigma_points = self._sigma_points(
                lambda point, limits: self._at(point, time, model.formulas.measures[sensor], limits), expected, angles
            )
            fusion = self.cov.fuse_points(sigma_points, residuals, noises)
        else:
            fusion = self.cov.fuse(jacobian, residuals, noises)
        for before, after in zip(
            attitude_variances, self._attitude_variances() if attitude_variances else [], strict=True
        ):
            self.limits.at_most(before - after, MOST_LEARNT)
        self.correct(fusion.move, self.limits)
        return fusion

    def correct(self, move: Vector, limits: Limits | None) -> None:
        """Moves the mean, and rotates the covariance with each body frame. Without limits a move may have any size."""
        self._inject_and_reset(move, limits, None, lambda e: _reset_jacobian(e, limits))

    def check(self) -> None:
        self.check_finite()
        self.cov.check()

    def check_finite(self) -> None:
        values = [*self.mean.coordinates, *flat(self.mean.nominals), *self.cov.variances()]
        self.limits.below(magnitude(self.model.graph.sum(values)), math.inf)

    def _attitude_variances(self) -> Vector:
        """Each rotation's mean squared error."""
        return [self.model.graph.sum(self.cov.variances()[at : at + 3]) for at in self.model.rotations]

    def _inject_and_reset(
        self, move: Vector, limits: Limits | None, noise: Matrix | None, block_of: Callable[[Vector], Matrix]
    ) -> None:
        coordinates = _sum(self.mean.coordinates, move)
        transition = mx.identity(self.model.graph, self.model.n)
        for at in self.model.rotations:
            transition = mx.placed(transition, at, block_of(coordinates[at : at + 3]))
        if self.model.rotations or noise:
            self.cov.transform(transition, noise)
        self.mean = motion.inject(self.model, Point(coordinates, self.mean.nominals), limits)

    def _map_points(self, time: Node) -> None:
        model, centre = self.model, motion.apply_map(self.model, self.mean, time)

        def image(point: Point, limits: Limits) -> Vector:
            values = self._at(point, time, model.typed_motion, limits)
            for at, nominal in zip(model.rotations, centre.end.nominals, strict=True):
                delta_q = rotations.multiply(rotations.conjugate(nominal), values[at : at + 4])
                values[at : at + 4] = rotations.logarithm(delta_q, limits)
            return values

        is_angle = model.formulas.config.model.is_angle
        self._follow(
            image, centre.end, {i: row for i, row in enumerate(centre.transition) if is_angle[i]}, centre.noise
        )

    def _integrate_points(self, time: Node, span: Node) -> None:
        """Half the noise enters before the points move, so that it feels the drift's curvature."""
        model, variances = self.model, self.cov.variances()
        flow = motion.integrate(model, self.mean, variances, time, span, self.limits)
        for entering, variance in zip(mx.diagonal(flow.noise_terms[0]), variances, strict=True):
            if entering.number != 0:
                self.limits.at_most(entering, MOST_NOISE * variance)
        self.cov.transform(mx.identity(model.graph, model.n), mx.scaled(0.5, flow.noise_terms[0]))
        # Term k of the series is what the first half has become, times 2 / k.
        rest = mx.entrywise(
            lambda *terms: model.graph.sum((1 - k / 2) * term for k, term in enumerate(terms, 1)), *flow.noise_terms
        )
        absolute, relative = swinging(model.motion.values, model.moving())

        def path(start: Point, limits: Limits) -> Vector:
            samples: list[Vector] = []

            def rates(coordinates: Vector, now: Node) -> Vector:
                nominals, central = flow.stages[len(samples)]
                values = self._at(Point(coordinates, nominals), now, model.typed_motion + absolute + relative, limits)
                samples.append(values[model.n :])
                for axes in (slice(at, at + 3) for at in model.rotations):
                    values[axes] = rotations.error_rate(coordinates[axes], values[axes], central[axes], limits)
                return values[: model.n]

            end, moves, bends = motion.runge_kutta(rates, start.coordinates, time, span)
            limit_swings(limits, samples, len(absolute))
            motion.limit_bends(limits, moves, bends, flow.deviations)
            self._limit_curvature(start, time, span, flow.deviations, limits)
            return end

        self._follow(path, flow.motion.end, {}, rest)

    def _limit_curvature(self, point: Point, time: Node, span: Node, deviations: Vector, limits: Limits) -> None:
        model = self.model
        (central,), jacobian = model.at(self.mean, time, [model.motion.values], model.motion.jacobian)
        offset = [x - mean for x, mean in zip(point.coordinates, self.mean.coordinates, strict=True)]
        drift = self._at(point, time, model.typed_motion, limits)
        for rate, middle, row, deviation in zip(drift, central, jacobian, deviations, strict=True):
            if rate is not middle:
                limits.at_most(span * magnitude(rate - mx.dot(row, offset, middle)), MOST_CURVATURE * deviation)

    def _follow(self, function: PointFunction, centre: Point, angles: dict[int, Vector], noise: Matrix) -> None:
        """The function gives rotation vectors from the centre's quaternions, so points are averaged on the group."""
        shift = self.cov.transform_points(self._sigma_points(function, centre.coordinates, angles))
        self.mean = centre
        self._inject_and_reset(shift, self.limits, noise, lambda e: rotations.right_jacobian(e, self.limits))

    def _sigma_points(self, function: PointFunction, centre: Vector, angles: dict[int, Vector]) -> SigmaPoints:
        assert self.rule and self._new_leaves
        for x, variance in zip(self.mean.coordinates, self.cov.variances(), strict=True):
            self.limits.at_most(LEAST_RELATIVE_STD**2 * (x * x), variance)
        offsets, limits = self._new_leaves(self.model.n), Limits(self.model.graph)
        reach = math.sqrt(2) * self.rule.radius
        point = Point(_sum(self.mean.coordinates, [reach * offset for offset in offsets]), self.mean.nominals)
        deviations = [value - middle for value, middle in zip(function(point, limits), centre, strict=True)]
        for index, gradient in angles.items():
            # An angle that the formula itself wraps may have gone most of the way round. Its gradient tells.
            limits.at_most(magnitude(deviations[index]), WIDEST_ANGLE)
            limits.at_most(magnitude(reach * mx.dot(gradient, offsets)), WIDEST_ANGLE)
        weighted = [deviation * (1 / reach) for deviation in deviations]
        return SigmaPoints(offsets, weighted, limits.conditions, 1 / reach, self.rule.centre_weight)

    def _at(self, point: Point, time: Node, formulas: Vector, limits: Limits) -> Vector:
        ((values,),) = self.model.at(point, time, [formulas])
        return rotations.with_series(
            values, leaves_of(point.coordinates[i] for i in self.model.rotation_states), limits
        )


def wrapped(angle: Node) -> Node:
    """Into [-pi, pi)."""
    return angle - 2 * math.pi * angle.graph.apply("floor", angle * (0.5 / math.pi) + 0.5)


def _sum(a: Vector, b: Vector) -> Vector:
    return [x + y for x, y in zip(a, b, strict=True)]


def _reset_jacobian(e: Vector, limits: Limits | None) -> Matrix:
    return mx.transposed(rotations.matrix_of(rotations.exponential(e, limits)))

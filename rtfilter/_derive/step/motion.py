"""One step of a model: where the mean goes, and the transition and the noise that carry the covariance with it."""

import math
from collections.abc import Callable
from typing import NamedTuple

from ..formulas import flat
from ..graph import Node, depends, reachable
from . import matrices as mx
from . import rotations
from .limits import Limits, limit_swings, swinging
from .matrices import Matrix, Vector, magnitude
from .model import Model, Point

# A step within these limits errs by about 1e-5 of its move plus a standard deviation, as the general integrator may.
MOST_RATE_DT = 0.2
"""The step times the fastest rate in the model."""
MOST_BEND = 1e-2
"""The drift's second difference over the step, times the step, beside the move and the standard deviation."""
MOST_CHANGE = 3e-2
"""Of the Jacobian and of the noise within the step, in standard deviations."""
NOISE_TOLERANCE = 1e-5

# A linear model is integrated to rounding: its series either ends or converges within these.
_LINEAR_TERMS = 10
_LINEAR_RATE_DT = 0.15
_FEW_STATES = 4


class Motion(NamedTuple):
    """The covariance becomes transition P transition' + noise."""

    end: Point
    transition: Matrix
    noise: Matrix


class Flow(NamedTuple):
    """A motion in continuous time, with what the sigma points need of it."""

    motion: Motion
    stages: list[tuple[list[Vector], Vector]]
    """The nominal quaternions and the typed drift at each stage of the Runge-Kutta rule; none for a linear model."""
    noise_terms: list[Matrix]
    """The series that `motion.noise` is the sum of. The first is the diffusion times the step."""
    deviations: Vector
    """The scale against which errors are judged."""


def apply_map(model: Model, start: Point, time: Node) -> Motion:
    (values,), F_rows, noise = model.at(start, time, [model.motion.values], model.motion.jacobian, model.noise)
    nominals = []
    for at in model.rotations:
        q = values[at : at + 4]
        scale = 1 / model.graph.apply("sqrt", mx.dot(q, q))
        nominals.append([scale * x for x in q])
        back = [2 * scale * x for x in rotations.conjugate(nominals[-1])]
        columns = [rotations.multiply(back, column)[1:] for column in mx.transposed(F_rows[at : at + 4])]
        values[at : at + 4], F_rows[at : at + 4] = [model.graph.zero] * 3, mx.transposed(columns)
    return Motion(Point(values, nominals), F_rows, noise)


def integrate(model: Model, start: Point, variances: Vector, time: Node, span: Node, limits: Limits) -> Flow:
    """One step, which holds within the limits. A shorter step meets them sooner."""
    formulas = [*model.motion.values, *flat(model.noise)]
    if model.is_linear and not depends(formulas, [model.formulas.time]):
        return _integrate_linear(model, start, variances, time, span, limits)
    moving = model.moving()
    absolute, relative = swinging(formulas, moving)
    stages: list[list[Matrix]] = []
    path: list[tuple[list[Vector], Vector]] = []

    def rates(coordinates: Vector, now: Node) -> Vector:
        point = inject(model, Point(coordinates, start.nominals), limits)
        stage = model.at(point, now, [model.motion.values], model.motion.jacobian, model.noise, [absolute + relative])
        drift = stage[0][0]
        path.append((point.nominals, list(drift)))
        for at in model.rotations:
            rate = drift[at : at + 3]
            block = [row[at : at + 3] for row in stage[1][at : at + 3]]
            stage[1] = mx.placed(stage[1], at, mx.entrywise(Node.__sub__, block, mx.cross_matrix(rate)))
            # At a steady rate the rotation keeps its axis, so its vector grows in a straight line.
            if any(w.leaves & moving for w in model.motion.values[at : at + 3]):
                drift[at : at + 3] = rotations.rotation_vector_rate(coordinates[at : at + 3], rate)
        stages.append(stage)
        return drift

    end, moves, bends = runge_kutta(rates, start.coordinates, time, span)
    limit_swings(limits, [stage[3][0] for stage in stages], len(absolute))
    F, F_change, F_variation = _over_the_step([stage[1] for stage in stages], span)
    noise, noise_change, noise_variation = _over_the_step([stage[2] for stage in stages], span)
    # Magnus's fourth-order exponent.
    twelfth = mx.scaled(1 / 12, F_change)
    exponent = mx.product(mx.scaled(-1, F), twelfth, mx.product(twelfth, F, F))

    deviations = _limit_rate(F, variances, noise, MOST_RATE_DT, limits)
    limit_bends(limits, moves, bends, deviations)
    for change, variation, deviation in zip(
        mx.times(F_variation, deviations), mx.diagonal(noise_variation), deviations, strict=True
    ):
        if not mx.is_zero([change, variation]):
            limits.at_most(change * deviation + variation, MOST_CHANGE * (deviation * deviation))
    terms = _noise_series(F, noise, 6 if model.n <= _FEW_STATES else 3)
    _limit_noise_series(F, noise, len(terms), deviations, limits)
    drifted = mx.entrywise(Node.__sub__, _lyapunov(twelfth, noise), _lyapunov(mx.scaled(1 / 12, F), noise_change))
    terms[1] = mx.entrywise(Node.__add__, terms[1], drifted)
    motion = Motion(inject(model, Point(end, start.nominals), limits), _exponential(exponent, 4), _total(terms))
    return Flow(motion, path, terms, deviations)


def inject(model: Model, point: Point, limits: Limits | None) -> Point:
    """The same point, with each rotation's coordinates injected into its nominal quaternion."""
    coordinates, nominals = list(point.coordinates), list(point.nominals)
    for index, at in enumerate(model.rotations):
        if not mx.is_zero(coordinates[at : at + 3]):
            nominals[index] = rotations.rotated(
                nominals[index], rotations.exponential(coordinates[at : at + 3], limits)
            )
            coordinates[at : at + 3] = [model.graph.zero] * 3
    return Point(coordinates, nominals)


def runge_kutta(
    rates: Callable[[Vector, Node], Vector], start: Vector, time: Node, span: Node
) -> tuple[Vector, Vector, Vector]:
    """The classical rule. Returns the end, the move, and the rates' second difference times the step."""
    half = 0.5 * span
    samples = [rates(start, time)]
    for reach in (half, half, span):
        samples.append(rates([x + reach * k for x, k in zip(start, samples[-1], strict=True)], time + reach))
    moves = [span * _simpson(*ks) for ks in zip(*samples, strict=True)]
    bends = [span * _gap(a + d, b + c) for a, b, c, d in zip(*samples, strict=True)]
    return [x + move for x, move in zip(start, moves, strict=True)], moves, bends


def limit_bends(limits: Limits, moves: Vector, bends: Vector, deviations: Vector) -> None:
    for move, bend, deviation in zip(moves, bends, deviations, strict=True):
        if bend.number != 0:
            limits.at_most(magnitude(bend), MOST_BEND * (magnitude(move) + deviation))


def _integrate_linear(model: Model, start: Point, variances: Vector, time: Node, span: Node, limits: Limits) -> Flow:
    (drift,), F, noise = model.at(start, time, [model.motion.values], model.motion.jacobian, model.noise)
    F, noise = mx.scaled(span, F), mx.scaled(span, noise)
    terms = _noise_series(F, noise, _LINEAR_TERMS)
    power, move = F, drift
    for order in range(_LINEAR_TERMS - 1, 1, -1):
        move = [mx.dot(row, move, f) for row, f in zip(mx.scaled(1 / order, F), drift, strict=True)]
    for _ in range(_LINEAR_TERMS // 2 - 1):
        power = mx.product(F, power)
    # The series of a chain of integrators end by themselves, at any step.
    deviations = _limit_rate(
        F, variances, noise, _LINEAR_RATE_DT, Limits(model.graph) if mx.is_zero(*power) else limits
    )
    end = [x + span * rate for x, rate in zip(start.coordinates, move, strict=True)]
    return Flow(Motion(Point(end, []), _exponential(F, _LINEAR_TERMS - 1), _total(terms)), [], terms, deviations)


def _gap(a: Node, b: Node) -> Node:
    return a.graph.zero if a is b else a - b


def _middle(b: Node, c: Node) -> Node:
    return b if b is c else 0.5 * (b + c)


def _simpson(a: Node, b: Node, c: Node, d: Node) -> Node:
    return a if a is b is c is d else (a + d) * (1 / 6) + _middle(b, c) * (2 / 3)


def _over_the_step(samples: list[Matrix], span: Node) -> tuple[Matrix, Matrix, Matrix]:
    """A matrix's mean over the four stages, its change and a bound on its variation, each times the step."""

    def variation(a: Node, b: Node, c: Node, d: Node) -> Node:
        return magnitude(_gap(a, _middle(b, c))) + magnitude(_gap(d, _middle(b, c)))

    mean, change = mx.entrywise(_simpson, *samples), mx.entrywise(_gap, samples[3], samples[0])
    return mx.scaled(span, mean), mx.scaled(span, change), mx.scaled(span, mx.entrywise(variation, *samples))


def _exponential(exponent: Matrix, order: int) -> Matrix:
    """Taylor's series in powers of the square, which halves the products (Paterson and Stockmeyer).

    The factors commute. Their zeros decide which order is the cheaper.
    """
    square = mx.product(exponent, exponent)
    powers = [mx.identity(exponent[0][0].graph, len(exponent)), exponent, square]

    def terms(first: int, count: int) -> Matrix:
        return _total([mx.scaled(1 / math.factorial(first + k), powers[k]) for k in range(count)])

    last = order - 2 + order % 2
    left = right = terms(last, order - last + 1)
    for first in range(last - 2, -1, -2):
        left, right = mx.product(square, left, terms(first, 2)), mx.product(right, square, terms(first, 2))
    return min(left, right, key=lambda result: len(reachable(flat(result))))


def _lyapunov(F: Matrix, cov: Matrix) -> Matrix:
    half = mx.product(F, cov)
    return mx.symmetric(len(cov), lambda i, j: half[i][j] + half[j][i])


def _noise_series(F: Matrix, noise: Matrix, count: int) -> list[Matrix]:
    terms = [noise]
    for order in range(2, count + 1):
        terms.append(_lyapunov(mx.scaled(1 / order, F), terms[-1]))
    return terms


def _total(terms: list[Matrix]) -> Matrix:
    return mx.entrywise(lambda *entries: sum(entries[-2::-1], entries[-1]), *terms)


def _limit_rate(F: Matrix, variances: Vector, noise: Matrix, longest: float, limits: Limits) -> Vector:
    """Bounds the third power of the Jacobian in units of the standard deviations, which it returns."""
    graph, size = limits.graph, mx.entrywise(magnitude, F)
    own = [graph.apply("sqrt", v + d) for v, d in zip(variances, mx.diagonal(noise), strict=True)]
    once = mx.times(size, own)
    deviations = [a + b for a, b in zip(own, once, strict=True)]
    for thrice, deviation in zip(mx.times(size, mx.times(size, once)), deviations, strict=True):
        # Strictly, so that a state that is known exactly cannot pass at any rate.
        if thrice.number != 0:
            limits.below(thrice, longest**3 * deviation)
    return deviations


def _limit_noise_series(F: Matrix, noise: Matrix, count: int, deviations: Vector, limits: Limits) -> None:
    """The first terms left out, from how far the noise reaches through the Jacobian."""
    size = mx.entrywise(magnitude, F)
    reach = [[limits.graph.apply("sqrt", d) for d in mx.diagonal(noise)]]
    for _ in range((count + 1) // 2):
        reach.append(mx.times(size, reach[-1]))
    allowed = NOISE_TOLERANCE * math.factorial(count + 1) / 2**count
    for near, far, deviation in zip(reach[count // 2], reach[-1], deviations, strict=True):
        if far.number != 0:
            limits.at_most(far * (near + far), allowed * (deviation * deviation))

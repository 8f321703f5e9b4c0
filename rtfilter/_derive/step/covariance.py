"""What a step does to its covariance, and the form of it in which every entry is a node."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeAlias

from ..graph import Node
from . import matrices as mx
from .limits import Limits
from .matrices import Matrix, Vector

SHARPEST = 1e5
"""A component's predicted variance over its noise. P - c c' / s loses as many digits as this has."""
MARGIN = 1e-8
"""The least eigenvalue of the correlations that counts as well conditioned."""
TINY = 1e-300
"""Added to each variance in a factorisation, so that a state may be known exactly."""

Widening: TypeAlias = Callable[[int, Node, Node], Node]
"""What to add to a component's noise, from its index, its innovation and that innovation's variance."""


class Fusion(NamedTuple):
    move: Vector
    """Of the mean."""
    innovations: Vector
    """Of each component, given those before it."""
    innovation_variances: Vector
    """Their variances."""
    sharpness: Node | None = None
    """A bound on the factor by which the variance in any direction has shrunk."""


class SigmaPoints(NamedTuple):
    """A function over the 2 n points of an unscented rule, each of weight w.

    Offsets and deviations are both times sqrt(w), so sums of their products are covariances.
    """

    offsets: Vector
    """Leaves that stand for a point's offset: plus or minus a column of the covariance's factor, over sqrt(2)."""
    deviations: Vector
    """Of the function there from its value at the mean."""
    conditions: Vector
    """What must hold at every point."""
    root_weight: float
    centre_weight: float
    """beta - alpha^2: what the square of the mean's shift adds to a covariance."""


class Covariance(Protocol):
    def variances(self) -> Vector: ...

    def transform(self, transition: Matrix, noise: Matrix | None = None) -> None:
        """P becomes transition P transition' + noise."""

    def fuse(self, H: Matrix, residuals: Vector, noises: Vector) -> Fusion:
        """Kalman's update, for components with independent noises of these variances."""

    def transform_points(self, sigma_points: SigmaPoints) -> Vector:
        """P becomes the function's covariance. Returns how far its mean lies from its value at the mean."""

    def fuse_points(self, sigma_points: SigmaPoints, residuals: Vector, noises: Vector) -> Fusion:
        """The unscented update. The residuals are from the function's value at the mean."""

    def check(self) -> None:
        """Limits P to be well conditioned."""


class ScalarCovariance:
    """Straight-line arithmetic on the upper triangle."""

    def __init__(self, entries: Matrix, limits: Limits) -> None:
        self.entries, self.limits = entries, limits
        self.widen: Widening | None = None
        """Heavy tails, for the updates that follow."""

    def variances(self) -> Vector:
        return mx.diagonal(self.entries)

    def transform(self, transition: Matrix, noise: Matrix | None = None) -> None:
        """A row at a time, so that few values are waiting at once."""
        upper = {}
        for i, row in enumerate(transition):
            half = mx.times(self.entries, row)
            for j in range(i, len(transition)):
                upper[i, j] = mx.dot(half, transition[j], noise[i][j] if noise else 0)
        self.entries = mx.symmetric(len(transition), lambda i, j: upper[i, j])

    def fuse(self, H: Matrix, residuals: Vector, noises: Vector) -> Fusion:
        """A component at a time, which takes the fewest operations and registers."""
        graph = self.limits.graph
        move, innovations, innovation_variances, sharpness = [graph.zero] * len(self.entries), [], [], graph.one
        for index, (gradient, residual, noise) in enumerate(zip(H, residuals, noises, strict=True)):
            cross = mx.times(self.entries, gradient)
            innovation, S = mx.dot([-x for x in move], gradient, residual), mx.dot(cross, gradient, noise)
            widened = S + self.widen(index, innovation, S) if self.widen else S
            sharpness = sharpness * limit_sharpness(self.limits, [S], [widened], [noise])
            gain = [entry * (1 / widened) for entry in cross]
            self._downdate([cross], [gain])
            move = [x + weight * innovation for x, weight in zip(move, gain, strict=True)]
            innovations.append(innovation)
            innovation_variances.append(widened)
        return Fusion(move, innovations, innovation_variances, sharpness)

    def transform_points(self, sigma_points: SigmaPoints) -> Vector:
        _, _, shift, self.entries = self._unscented_moments(sigma_points)
        return shift

    def fuse_points(self, sigma_points: SigmaPoints, residuals: Vector, noises: Vector) -> Fusion:
        offsets, deviations, shift, scatter = self._unscented_moments(sigma_points)
        joint, cross = mx.entrywise(Node.__add__, scatter, mx.diagonal_matrix(noises)), mx.product(deviations, offsets)
        rows = [
            [*a, *b, residual - moved] for a, b, residual, moved in zip(joint, cross, residuals, shift, strict=True)
        ]
        upper, ratios = eliminate(rows, self.widen)
        innovation_variances, innovations = mx.diagonal(upper), [row[-1] for row in upper]
        sharpness = limit_sharpness(self.limits, mx.diagonal(joint), innovation_variances, noises)
        crosses, gains = ([row[len(residuals) : -1] for row in part] for part in (upper, ratios))
        self._downdate(crosses, gains)
        return Fusion(mx.times(mx.transposed(gains), innovations), innovations, innovation_variances, sharpness)

    def check(self) -> None:
        self._factor(MARGIN)

    def _factor(self, margin: float) -> Matrix:
        rows = [list(row) for row in self.entries]
        for i, row in enumerate(rows):
            row[i] = row[i] * (1 - margin) + TINY
        upper, _ = eliminate(rows)
        for pivot in mx.diagonal(upper):
            self.limits.below(0, pivot)
        return upper

    def _unscented_moments(self, sigma_points: SigmaPoints) -> tuple[Matrix, Matrix, Vector, Matrix]:
        """The offsets by point, the deviations by quantity, the mean's shift and the covariance."""
        graph, count = self.limits.graph, len(sigma_points.deviations)
        offsets, images = [], []
        for k, row in enumerate(self._factor(0)):
            scale = graph.apply("sqrt", 0.5 * (1 / row[k]))
            offsets += [[sign * (scale * entry) for entry in row] for sign in (1, -1)]
        for offset in offsets:
            image = graph.substitute(
                sigma_points.deviations + sigma_points.conditions, dict(zip(sigma_points.offsets, offset, strict=True))
            )
            images.append(image[:count])
            self.limits.conditions += image[count:]
        rows = mx.transposed(images)
        shift = [sigma_points.root_weight * graph.sum(row) for row in rows]
        cov = mx.symmetric(
            count, lambda i, j: mx.dot(rows[i], rows[j], sigma_points.centre_weight * shift[i] * shift[j])
        )
        return offsets, rows, shift, cov

    def _downdate(self, crosses: Matrix, gains: Matrix) -> None:
        """P becomes P - crosses' gains."""
        old, lost, gains = self.entries, mx.transposed(mx.scaled(-1, crosses)), mx.transposed(gains)
        self.entries = mx.symmetric(len(old), lambda i, j: mx.dot(lost[i], gains[j], old[i][j]))


def eliminate(rows: Matrix, widen: Widening | None = None) -> tuple[Matrix, Matrix]:
    """Gauss's elimination on a symmetric matrix and any columns after it. Also returns each row over its pivot."""
    upper: Matrix = []
    ratios: Matrix = []
    for i, row in enumerate(rows):
        weights = [-ratio[i] for ratio in ratios]
        kept = [
            mx.dot(weights, [earlier[j] for earlier in upper], row[j]) if upper else row[j] for j in range(i, len(row))
        ]
        if widen:
            kept[0] = kept[0] + widen(i, kept[-1], kept[0])
        upper.append([row[i].graph.zero] * i + kept)
        inverse = 1 / kept[0]
        ratios.append([entry * inverse for entry in upper[-1]])
    return upper, ratios


def limit_sharpness(limits: Limits, predicted: Vector, innovation_variances: Vector, noises: Vector) -> Node:
    for alone, S, noise in zip(predicted, innovation_variances, noises, strict=True):
        limits.below(0, S)
        limits.at_most(alone, SHARPEST * noise)
    return limits.graph.sum(alone / noise for alone, noise in zip(predicted, noises, strict=True))

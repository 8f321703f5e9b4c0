"""The Gaussians of a prior, and how they move from the user's terms to a kernel's coordinates."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._errors import ConfigError
from ..._types import Array
from .. import angles, formula, values
from ..formula import ONE, ZERO, quaternions
from ..formula.algebra import number
from ..model import Model

_MOST_CENTRINGS = 20


@dataclass(frozen=True)
class Gaussian:
    weight: float
    mean: Array
    cov: Array

    def sample(self, count: int, generator: "np.random.Generator") -> Array:
        """By the symmetric root of the correlations, which the states' units do not affect."""
        sizes, axes = np.linalg.eigh(values.correlation(self.cov))
        sizes[sizes < 1e-15 * len(sizes) * sizes[-1]] = 0
        root = (axes * np.sqrt(sizes)) @ axes.T * np.sqrt(np.diag(self.cov))
        draws: Array = self.mean + generator.standard_normal((count, len(sizes))) @ root
        return draws


def moments(parts: Sequence[Gaussian]) -> tuple[Array, Array]:
    if len(parts) == 1:
        return parts[0].mean, parts[0].cov
    mean = np.sum([part.weight * part.mean for part in parts], axis=0)
    cov = np.zeros_like(parts[0].cov)
    with np.errstate(all="ignore"):
        for part in parts:
            cov += part.weight * (part.cov + np.outer(part.mean - mean, part.mean - mean))
    if not np.isfinite(cov).all():
        raise ConfigError("prior.mixture: its components lie so far apart that its variance overflows")
    return mean, cov


def in_tangent_space(typed: list[Gaussian], model: Model) -> tuple[tuple[Gaussian, ...], tuple[float, ...]]:
    """The components in a kernel's coordinates, and the nominal quaternions. The covariances are changed in place."""
    weights, public = np.array([part.weight for part in typed]), np.array([part.mean for part in typed])
    firsts = [first + count for count, first in enumerate(model.rotations)]
    means = np.delete(public, firsts, axis=1) / model.scales
    for state in np.flatnonzero(model.is_angle):
        means[:, state] = angles.gathered(means[:, state], weights)
    nominals: list[float] = []
    for coordinate, first in zip(model.rotations, firsts, strict=True):
        span = slice(coordinate, coordinate + 3)
        nominal, means[:, span] = _centred(public[:, first : first + 4], weights)
        nominals += nominal
        for part, Jr in zip(typed, _inverse_right_jacobians(means[:, span]), strict=True):
            part.cov[span] = Jr @ part.cov[span]
            part.cov[:, span] = part.cov[:, span] @ Jr.T
    for state in np.flatnonzero(np.array(model.scales) != 1):
        for part in typed:
            part.cov[state] /= model.scales[state]
            part.cov[:, state] /= model.scales[state]
    return tuple(Gaussian(part.weight, mean, part.cov) for part, mean in zip(typed, means, strict=True)), tuple(
        nominals
    )


def _centred(turns: Array, weights: Array) -> tuple[list[float], Array]:
    """The quaternion about which the rotation vectors of these have the mean 0, and those vectors."""
    nominal = turns[weights.argmax()].tolist()
    if (turns == nominal).all():
        return nominal, np.zeros((len(turns), 3))
    origin = tuple(("env", i) for i in range(4))
    seen = quaternions.seen_from(origin, quaternions.rotation(tuple(("state", i) for i in range(4))))
    for remaining in reversed(range(_MOST_CENTRINGS)):
        offsets = np.transpose(formula.evaluate_all(seen, list(turns.T), nominal))
        shift = weights @ offsets
        if np.abs(shift).max() < 1e-14 or not remaining:
            break
        moved = quaternions.product(tuple(map(number, nominal)), quaternions.exp(tuple(map(number, shift))))
        nominal = [part[1] for part in moved]
    return nominal, offsets - shift


def _inverse_right_jacobians(offsets: Array) -> Array:
    """Per rotation vector, the matrix that takes an error in the body frame to the tangent space."""
    units = [tuple(ONE if i == j else ZERO for j in range(3)) for i in range(3)]
    columns = quaternions.rotation_vector_rates(tuple(("state", i) for i in range(3)), units)
    entries = formula.evaluate_all((entry for column in columns for entry in column), list(offsets.T))
    return np.reshape(entries, (3, 3, -1)).T

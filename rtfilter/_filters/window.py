"""What the builders of `grid`, `yau_yau` and `direct` share: the lattice's size and the prior on it."""

from typing import Any

import msgspec
import numpy as np

from .._config import Prior, values
from .._config.density import overlap
from .._config.prior import read_bounds
from .._errors import ConfigError
from .._native.densities import DensityKernel
from .._types import Array
from .setup import Setup

TAIL = 1e-10
"""The share of its peak down to which a window holds the density."""
MOST_POINTS = (16384, 1024, 128)
_DEFAULT_POINTS = (128, 64, 32)
_WELL_RESOLVED = 0.85
_NARROWEST = 0.6
"""The least variance, in cells, that a lattice resolves."""


class Options(msgspec.Struct):
    points: Any = None
    bounds: Any = None


def check_states(setup: Setup, most: int) -> None:
    if setup.system.n > most:
        reason = f"it has {setup.system.n} states, and the limit is {most}"
        raise setup.refusal(reason, "grid" if setup.system.n <= len(MOST_POINTS) else "sir")


def read_points(setup: Setup, points: Any) -> int:
    """A window turns, so all its axes have the same count: the largest given, rounded up for the vector code."""
    n = setup.system.n

    def read(count: object, place: str) -> int:
        if not isinstance(count, int) or not 4 <= count <= MOST_POINTS[n - 1]:
            limit = f"{MOST_POINTS[n - 1]}, the limit for {n} state{'s' * (n > 1)}"
            raise ConfigError(f"{place}: expected a whole number from 4 to {limit}, got {count!r:.60}")
        return count

    given = _DEFAULT_POINTS[n - 1] if points is None else points
    side = -(-max(values.per_name(given, setup.config.model.states, "filter.points", read)) // 8) * 8
    setup.check_memory(side**n * (40 + 30 * n + setup.system.widest), "filter.points")
    return side


def fills(n: int, side: int) -> tuple[float, float]:
    """How much of an axis the density covers after a fit, and how little before the next. Slack saves refits."""
    return (0.75, 0.3) if n == 1 and side >= 64 else (0.9, 0.7)


def as_comment(text: str) -> str:
    return "\n".join(f"% {line}" for line in text.splitlines())


def start(kernel: DensityKernel, setup: Setup, bounds: Any) -> DensityKernel:
    """Puts the prior, cut to the bounds, on the kernel's lattice. If that changes it, the first estimate is flagged."""
    prior, n = setup.config.prior, setup.system.n
    cut = read_bounds(bounds, setup.config.model, "filter.bounds")
    whole = _extent(prior, TAIL)
    is_cut = bool((cut[:, 0] > whole[:, 0]).any() or (cut[:, 1] < whole[:, 1]).any())
    if prior.is_gaussian and not is_cut:
        kernel.start(prior.mean, prior.cov)
        return kernel
    cells: Array = np.indices((kernel.side,) * n, np.float64).reshape(n, -1).T - (kernel.side - 1) / 2
    # Heavy tails give way, so that the peak is resolved.
    for level in (TAIL, 1e-7, 1e-5, 1e-4):
        if is_cut or prior.density is not None:
            origin, axes = _upright_window(_extent(prior, level), cut, kernel.span)
        else:
            origin, axes = _whitened_window(prior, kernel.span)
        points = origin + cells @ axes.T
        logs, widened = _log_density(prior, origin, axes, cells)
        logs[((points < cut[:, 0]) | (points > cut[:, 1])).any(axis=1)] = -np.inf
        if not np.isfinite(logs.max()):
            raise ConfigError("filter.points: no point of the first window has any of the prior. Raise it")
        masses = np.exp(logs - logs.max())
        if overlap(masses.reshape((kernel.side,) * n)) > _WELL_RESOLVED:
            break
    varies = np.diag(prior.cov) > 0
    scores = (points - prior.mean)[:, varies] / np.sqrt(np.diag(prior.cov)[varies])
    changes = np.average(np.hstack([scores, scores**2 - 1]), axis=0, weights=masses) if varies.any() else 0
    kernel.start_from(origin, axes, logs, widened or bool(np.any(np.abs(changes) > 0.02)))
    return kernel


def _extent(prior: Prior, level: float) -> Array:
    """A row of low and high per state, between which the prior is above this share of its peak."""
    if prior.density is not None:
        return prior.density.box(level)
    reach = np.sqrt([-2 * np.log(level) * np.diag(part.cov) for part in prior.components])
    means = np.array([part.mean for part in prior.components])
    return np.stack([(means - reach).min(axis=0), (means + reach).max(axis=0)], axis=1)


def _upright_window(extent: Array, cut: Array, span: int) -> tuple[Array, Array]:
    low, high = np.maximum(extent[:, 0], cut[:, 0]), np.minimum(extent[:, 1], cut[:, 1])
    if (low > high).any():
        raise ConfigError("filter.bounds: the prior lies outside them. Widen them, or leave them out")
    return (low + high) / 2, np.diag((high - low + _least_width(low, high - low)) / span)


def _least_width(near: Array, width: Array) -> Array:
    """A state that is known exactly still needs cells of some width."""
    return np.where(width > 1e-14 * np.abs(near), 0, 1e-10 * np.abs(near) + 1e-14)


def _whitened_window(prior: Prior, span: int) -> tuple[Array, Array]:
    """On axes that leave the prior uncorrelated, the box that holds all its components."""
    own = np.diag(prior.cov)
    root = np.linalg.cholesky(prior.cov + np.diag(1e-9 * own + _least_width(prior.mean, np.sqrt(own)) ** 2))
    whiten = np.linalg.inv(root)
    centres = np.array([whiten @ (part.mean - prior.mean) for part in prior.components])
    variances = np.array([np.diag(whiten @ part.cov @ whiten.T) for part in prior.components])
    reach = np.sqrt(-2 * np.log(TAIL) * np.maximum(variances, 1e-4))
    low, high = (centres - reach).min(axis=0), (centres + reach).max(axis=0)
    return prior.mean + root @ (low + high) / 2, root * (high - low) / span


def _log_density(prior: Prior, origin: Array, axes: Array, cells: Array) -> tuple[Array, bool]:
    """Also whether a component had to be widened for the cells to resolve it."""
    if prior.density is not None:
        return prior.density.logs((origin + cells @ axes.T).T), False
    to_cells = np.linalg.inv(axes)
    logs, widened = np.full(len(cells), -np.inf), False
    for part in prior.components:
        variances, directions = np.linalg.eigh(to_cells @ part.cov @ to_cells.T)
        widened |= bool(variances.min() < _NARROWEST) and bool(np.diag(prior.cov).all())
        variances = np.maximum(variances, _NARROWEST)
        offsets = (cells - to_cells @ (part.mean - origin)) @ directions
        own = np.log(part.weight) - 0.5 * (np.log(variances).sum() + offsets**2 @ (1 / variances))
        logs = np.logaddexp(logs, own)
    return logs, widened

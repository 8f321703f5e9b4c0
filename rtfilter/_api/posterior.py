"""The posterior's density and quantiles, for the filters that carry more than its moments."""

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError, suggestion
from .._filters import KINDS
from .._native.densities import DensityKernel
from .._native.gaussian import GaussianSum
from .._native.mixture_closure import ClosedMixture
from .._native.particles import ParticleFilter
from .._types import Array
from .assembly import Assembly

_BLOCK = 2**20
"""How many pairs of a point and a term of its sum are worked on at once."""
_STEPS_PER_CELL = (32, 16, 8)
_PART_REACH = 8
_STEPS_PER_PART = 2001


class _LatticePosterior:
    def __init__(self, kernel: DensityKernel) -> None:
        self.kernel = kernel
        self.origin, self.axes, _ = kernel.read_window()
        self.half = (kernel.side - 1) / 2

    def joint(self, points: Array) -> Array:
        cells = np.asarray(np.linalg.solve(self.axes, (points - self.origin).T), np.float64)
        return self.kernel.masses_at(cells) / float(abs(np.linalg.det(self.axes)))

    def marginal(self, state: int, points: Array) -> Array:
        """Sums over the lattice's lines along the axis on which the state changes most, one point of each."""
        row, n, side = self.axes[state], len(self.axes), self.kernel.side
        along = int(np.argmax(np.abs(row)))
        lines = np.insert(np.indices((side,) * (n - 1)).reshape(n - 1, side ** (n - 1)) - self.half, along, 0, axis=0)
        sums = []
        for block in _blocks(points, lines.shape[1]):
            cells = np.repeat(lines[:, None, :], len(block), axis=1)
            cells[along] = (block[:, None] - self.origin[state] - row @ lines) / row[along]
            sums.append(self.kernel.masses_at(cells.reshape(n, -1)).reshape(cells.shape[1:]).sum(axis=1))
        return np.concatenate(sums, dtype=np.float64) / float(abs(row[along]))

    def weighted_values(self, state: int) -> tuple[Array, Array]:
        reach = np.abs(self.axes[state]).sum() * self.half
        values = self.origin[state] + np.linspace(-reach, reach, _STEPS_PER_CELL[len(self.axes) - 1] * self.kernel.side)
        return values, self.marginal(state, values) if reach > 0 else np.ones(len(values))

    def reach(self, state: int, centre: float) -> float:
        """How far from the centre, taken on the nearest turn, an angle can have mass."""
        return float(np.abs(self.axes[state]).sum() * self.half + abs(self.origin[state] - centre))


class _ParticlePosterior:
    """A Gaussian round each particle, with Silverman's bandwidth for the effective number of them."""

    def __init__(self, kernel: ParticleFilter, cov: Array) -> None:
        self.particles, self.weights = kernel.weighted_points()
        self.cov = cov

    def joint(self, points: Array) -> Array:
        return self._smoothed(points, list(range(len(self.cov))))

    def marginal(self, state: int, points: Array) -> Array:
        return self._smoothed(points[:, None], [state])

    def weighted_values(self, state: int) -> tuple[Array, Array]:
        return self.particles[:, state], self.weights

    def reach(self, state: int, centre: float) -> float:
        return float(np.abs(self.particles[:, state] - centre).max() + 6 * np.sqrt(self.cov[state, state]))

    def _smoothed(self, points: Array, states: list[int]) -> Array:
        n, centre = len(states), self.weights @ self.particles[:, states]
        bandwidth = (4 * (self.weights @ self.weights) / (n + 2)) ** (1 / (n + 4))
        root = bandwidth * np.linalg.cholesky(self.cov[np.ix_(states, states)])
        particles, where = (
            np.asarray(np.linalg.solve(root, (x - centre).T).T, np.float64) for x in (self.particles[:, states], points)
        )
        sums = [
            np.exp(-0.5 * np.sum((block[:, None] - particles) ** 2, axis=2)) @ self.weights
            for block in _blocks(where, particles.size)
        ]
        return np.concatenate(sums, dtype=np.float64) / float(np.prod(np.sqrt(2 * np.pi) * np.diag(root)))


class _MixturePosterior:
    def __init__(self, kernel: GaussianSum | ClosedMixture) -> None:
        self.weights, self.means, self.covs = kernel.parts()

    def joint(self, points: Array) -> Array:
        return self._summed(points, list(range(self.means.shape[1])))

    def marginal(self, state: int, points: Array) -> Array:
        return self._summed(points[:, None], [state])

    def weighted_values(self, state: int) -> tuple[Array, Array]:
        deviations = np.sqrt(self.covs[:, state, state])
        steps = np.linspace(-_PART_REACH, _PART_REACH, _STEPS_PER_PART)
        shares = np.exp(-0.5 * steps**2)
        values = self.means[:, state, None] + deviations[:, None] * steps
        return values.ravel(), np.outer(self.weights, shares / shares.sum()).ravel()

    def reach(self, state: int, centre: float) -> float:
        return float(np.max(np.abs(self.means[:, state] - centre) + _PART_REACH * np.sqrt(self.covs[:, state, state])))

    def _summed(self, points: Array, states: list[int]) -> Array:
        total = np.zeros(len(points))
        for weight, mean, cov in zip(self.weights, self.means, self.covs, strict=True):
            root = np.linalg.cholesky(cov[np.ix_(states, states)])
            squares = np.sum(np.linalg.solve(root, (points - mean[states]).T) ** 2, axis=0)
            total += weight * np.exp(-0.5 * squares - np.log(np.sqrt(2 * np.pi) * np.diag(root)).sum())
        return total


def density(assembly: Assembly, points: ArrayLike, state: str | None) -> Array:
    posterior, names = _posterior_of(assembly, "density"), assembly.setup.config.model.states
    if state is not None and state not in names:
        raise InputError(f"density: unknown state {state!r:.60}. {suggestion(state, names)}")
    states = list(range(len(names))) if state is None else [names.index(state)]
    where = _finite(points, "density: points")
    if len(states) == 1 and (where.ndim < 2 or where.shape[-1] != 1):
        where = where[..., None]
    if where.shape[-1:] != (len(states),):
        raise InputError(f"density: each point needs a value for {', '.join(names)}, got shape {where.shape}")
    scales = np.array(assembly.setup.config.model.scales)[states]
    rows = where.reshape(1, -1, len(states)) / scales
    for column, i in enumerate(states):
        if assembly.setup.config.model.is_angle[i]:
            rows = _on_every_turn(rows, column, assembly.mean[i], posterior.reach(i, assembly.mean[i]))
    flat = rows.reshape(-1, len(states))
    try:
        with np.errstate(divide="raise", over="ignore", under="ignore"):
            values = posterior.joint(flat) if state is None else posterior.marginal(states[0], flat[:, 0])
    except (np.linalg.LinAlgError, FloatingPointError):
        raise InputError("density: the posterior has no spread in some direction, so it has no density") from None
    summed: Array = values.reshape(rows.shape[:2]).sum(axis=0).reshape(where.shape[:-1]) / scales.prod()
    return summed


def quantiles(assembly: Assembly, probabilities: ArrayLike) -> Array:
    """Those of an angle count from half a turn below its mean, and are not wrapped, so that they stay in order."""
    posterior = _posterior_of(assembly, "quantiles")
    wanted = _finite(probabilities, "quantiles: probabilities")
    if ((wanted < 0) | (wanted > 1)).any():
        raise InputError("quantiles: a probability must lie between 0 and 1")
    columns, model = [], assembly.setup.config.model
    for i, (mean, is_angle) in enumerate(zip(assembly.mean, model.is_angle, strict=True)):
        values, weights = posterior.weighted_values(i)
        if is_angle:
            published = _near(mean, model.angle_lows[i] / model.scales[i] + np.pi)
            values = _near(values, float(published)) * model.scales[i]
        order = np.argsort(values)
        order = order[weights[order] > 1e-15 * weights.max()]
        below = np.cumsum(weights[order]) - weights[order] / 2
        columns.append(np.interp(wanted * weights.sum(), below, values[order]))
    return np.stack(columns, axis=-1)


def _posterior_of(assembly: Assembly, call: str) -> _LatticePosterior | _ParticlePosterior | _MixturePosterior:
    kernel, cov = assembly.kernel.innermost(), assembly.cov
    if isinstance(kernel, GaussianSum | ClosedMixture):
        return _MixturePosterior(kernel)
    if isinstance(kernel, DensityKernel):
        return _LatticePosterior(kernel)
    if isinstance(kernel, ParticleFilter):
        return _ParticlePosterior(kernel, cov)
    able = ", ".join(repr(name) for name, kind in KINDS.items() if kind.has_posterior)
    raise InputError(
        f"{call}: the kind {assembly.setup.kind!r} does not carry the posterior itself. "
        f"Use {able}, or 'moment' with closure = 'mixture'"
    )


def _finite(given: ArrayLike, place: str) -> Array:
    try:
        array = np.asarray(given, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{place} must be an array of numbers, got {given!r:.60}") from None
    if not np.isfinite(array).all():
        raise InputError(f"{place} must be finite")
    return array


def _near(angles: Array, centre: float) -> Array:
    return centre + (angles - centre + np.pi) % (2 * np.pi) - np.pi


def _on_every_turn(rows: Array, column: int, centre: float, reach: float) -> Array:
    """Stacks copies of the rows, with this angle on each turn that may have mass."""
    most = int(reach / (2 * np.pi) + 0.5)
    copies = np.repeat(rows[None], 2 * most + 1, axis=0)
    copies[..., column] = _near(rows[..., column], centre) + 2 * np.pi * np.arange(-most, most + 1)[:, None, None]
    return copies.reshape(len(copies) * len(rows), *rows.shape[1:])


def _blocks(points: Array, terms: int) -> list[Array]:
    return np.array_split(points, max(1, min(len(points), len(points) * terms // _BLOCK)))

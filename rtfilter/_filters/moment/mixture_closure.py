"""Builds the moment filter with the mixture closure, which needs no derivation of its own."""

from collections.abc import Sequence

import numpy as np

from ..._config import Config
from ..._config.density import Density
from ..._errors import ConfigError
from ..._native.core import Kernel
from ..._native.mixture_closure import ClosedMixture
from ..._types import Array
from ..setup import Setup
from ..window import as_comment
from .curvature import curved_states, shapes_of

_MOST_NODES = 128
_MAP_NODES = 48
_MAP_REACH = 7.0


def build(setup: Setup, box: Sequence[int]) -> Kernel:
    config, n = setup.config, setup.system.n
    axis, parts = _read_axis(setup, box), max(box) // 2
    setup.check_memory(
        parts * _MOST_NODES * (n + 2) ** 2 * (12 + setup.system.noise_sources * (not setup.facts["additive"])),
        "filter.truncation",
    )
    reads_others = [any(shape.states - {axis} for shape in shapes_of(sensor.measures)) for sensor in config.sensors]
    kernel = ClosedMixture(
        setup.system, axis, parts, *_rule(config, parts), setup.facts["linear_sensors"], reads_others
    )
    if config.prior.density is None:
        given = config.prior.components
        kernel.start_from([p.weight for p in given], [p.mean for p in given], [p.cov for p in given])
    else:
        kernel.start_from(*_slices(config.prior.density, axis))
    if not np.isfinite(kernel.read_state()).all():
        raise ConfigError(f"prior: it is so wide that its moments of order {max(box)} overflow. Narrow it")
    return kernel


def describe(setup: Setup, box: Sequence[int], latex: bool) -> str:
    name, parts = setup.config.model.states[_read_axis(setup, box)], max(box) // 2
    text = f"The first {max(box)} moments of {name}, closed by {parts} Gaussian{'s of one variance' * (parts > 1)}."
    if len(box) > 1:
        text += f" Given {name} and the Gaussian, the other states are Gaussian."
    return as_comment(text) if latex else text


def _read_axis(setup: Setup, box: Sequence[int]) -> int:
    high = [i for i, power in enumerate(box) if power > 2]
    ranked = [i for i in curved_states(setup.config) if box[i] == max(box)]
    axis = ranked[0] if ranked else list(box).index(max(box))
    if len(high) > 1 or max(box) % 2:
        names, even = setup.config.model.states, max(box) + max(box) % 2
        fault = "a truncation above 2 for one state only" if len(high) > 1 else "an even truncation"
        nearest = f"{{ {names[axis]} = {even} }}" if len(box) > 1 else even
        raise ConfigError(f"filter.truncation: the mixture closure takes {fault}. Use truncation = {nearest}")
    return axis


def _rule(config: Config, parts: int) -> tuple[Array, Array]:
    """A substep of a drift is smooth across a part. A map need not be, and is evaluated only once."""
    if config.model.discrete:
        nodes = np.linspace(-_MAP_REACH, _MAP_REACH, _MAP_NODES)
        weights = np.exp(-(nodes**2) / 2)
    else:
        nodes, weights = np.polynomial.hermite_e.hermegauss(max(parts + 2, 6))
    weights = weights / weights.sum()
    return nodes / np.sqrt(weights @ nodes**2), weights


def _slices(density: Density, axis: int) -> tuple[Array, Array, Array]:
    """The weight, the mean and the covariance of each of the table's slices across the axis."""
    grids = [np.moveaxis(grid, axis, 0) for grid in np.meshgrid(*density.centres, indexing="ij")]
    count = len(density.centres[axis])
    points = np.stack([grid.reshape(count, -1) for grid in grids], axis=-1)
    masses = np.moveaxis(density.masses, axis, 0).reshape(count, -1)
    weights = masses.sum(axis=1)
    kept = weights > 1e-100
    points, shares = points[kept], masses[kept] / weights[kept, None]
    means = np.einsum("kp,kpi->ki", shares, points)
    away = points - means[:, None]
    return weights[kept], means, np.einsum("kp,kpi,kpj->kij", shares, away, away)

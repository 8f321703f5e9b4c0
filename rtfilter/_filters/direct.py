"""Builds the direct method's filter, and checks its assumptions."""

import math
from collections.abc import Iterator
from typing import Annotated, Any

import msgspec
import numpy as np

from .._compiler import Compiled
from .._native.core import Kernel
from .._native.densities import DirectFilter, TiltedDiffuser
from .._types import Array
from . import window
from .setup import Setup

_TIMES = (0.0, 0.137, 0.71, 2.3, 9.1, 37.0)
_TOLERANCE = 1e-6
_ABSORBING_STEP = 0.01


class Options(window.Options):
    series_order: Annotated[int, msgspec.Meta(ge=1, le=12)] = 6


def build(setup: Setup, options: Options) -> Kernel:
    system = setup.system
    window.check_states(setup, 2)
    side = window.read_points(setup, options.points)
    programs = _transform(setup).programs
    longest = system.max_step * (1 + 1e-9)
    if "absorption" in programs:
        periods = [sensor.period for sensor in setup.config.sensors if sensor.period]
        longest = min(longest, min(periods, default=_ABSORBING_STEP) * (1 + 1e-6))
    # Over a substep the potential's power series in time is that of the polynomial through Chebyshev's points.
    count = options.series_order if system.time_varying or "absorption" in programs else 1
    nodes = (1 - np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2
    fitting = np.linalg.inv(np.vander(nodes, increasing=True))
    tilt = TiltedDiffuser(system, side, window.TAIL, *window.fills(system.n, side), programs["drift"])
    kernel = DirectFilter(system, tilt, programs, options.series_order, nodes, fitting, longest)
    return window.start(kernel, setup, options.bounds)


def describe(setup: Setup, options: Options, latex: bool) -> str:
    absorbing = "absorption" in _transform(setup).programs
    text = (
        "Assumptions 1 to 3 of the direct method hold, with a potential that is quadratic "
        f"{'only with' if absorbing else 'even without'} the sensors' term.\n"
        f"Its fundamental solution is summed to order {options.series_order}, "
        f"on {window.read_points(setup, options.points)} points per axis."
    )
    return window.as_comment(text) if latex else text


def _transform(setup: Setup) -> Compiled:
    """The change of variables. Whether it works depends on the parameters' values, so its formulas are probed."""
    if not setup.system.additive:
        raise setup.refusal("it is not a Yau system: its diffusion depends on the state", "grid")
    if not _is_definite(setup):
        raise setup.refusal("Assumption 1 fails: the diffusion's covariance G is not positive definite", "grid")
    plain = setup.compile("densities.direct")
    if not plain.facts["smooth"]:
        raise setup.refusal("it is not a Yau system: its drift is not smooth", "grid")
    _check_gradient(setup, plain)
    precisions = [None if s.kind == "sample" else np.linalg.inv(s.cov).tolist() for s in setup.config.sensors]
    whole = setup.compile("densities.direct", precisions=precisions) if any(precisions) else plain
    is_quadratic = _is_quadratic(setup, plain)
    if not _is_quadratic(setup, whole):
        cause = "h' S^-1 h of the sensors" if is_quadratic else "the drift"
        raise setup.refusal(
            f"Assumption 3 fails: the potential q is not quadratic in the state, through {cause}", "grid"
        )
    # Leaving the sensors' term to the update is exact for any reading, and for none.
    return plain if is_quadratic else whole


def _occasions(setup: Setup) -> Iterator[tuple[float, Array]]:
    """Times, each with inputs."""
    generator = np.random.default_rng(0)
    for t in _TIMES:
        yield t, generator.standard_normal(setup.system.input_count) * (t > 0)


def _is_definite(setup: Setup) -> bool:
    system, n = setup.system, setup.system.n
    for t, inputs in _occasions(setup):
        cov = system.evaluate(system.programs["linearised"], setup.config.prior.mean, t, inputs)[n + n * n :]
        if not (cov[0] > 0 and np.linalg.det(cov.reshape(n, n)) > 1e-12 * math.prod(cov[:: n + 1])):
            return False
    return True


def _probes(setup: Setup, compiled: Compiled) -> Iterator[tuple[Array, Array, Array]]:
    """Clouds of z on several scales, round the prior and the origin, with the drift's Jacobian and q's gradients."""
    system, prior, n = setup.system, setup.config.prior, setup.system.n
    generator = np.random.default_rng(0)
    for t, inputs in _occasions(setup):
        root = system.evaluate(compiled.programs["root"], prior.mean, t, inputs).reshape(n, n)
        to_z = np.linalg.inv(root)
        stds = np.sqrt(np.diag(to_z @ prior.cov @ to_z.T))
        near = to_z @ prior.mean
        clouds: list[tuple[Any, Any]] = [(near, 2 * stds + 0.1), (near, 3), (0, 0.3), (0, 3), (0, 30)]
        for centre, scale in clouds:
            z = centre + scale * generator.standard_normal((24, n))
            values = system.evaluate(compiled.programs["checks"], z, t, inputs)
            kept = np.isfinite(values).all(axis=1)
            if kept.sum() > n + 2:
                yield z[kept], values[kept, : n * n].reshape(-1, n, n), values[kept, n * n :].reshape(-1, 4, n)


def _check_gradient(setup: Setup, compiled: Compiled) -> None:
    rotates = False
    for _, F, _ in _probes(setup, compiled):
        curl, rounding = F[:, 0, -1] - F[:, -1, 0], _TOLERANCE * np.abs(F).max() + 1e-13
        if np.ptp(curl) > rounding:
            raise setup.refusal("it is not a Yau system: its drift is not L x + l + G grad(phi)", "grid")
        rotates |= bool(np.abs(curl).max() > rounding)
    if rotates:
        raise setup.refusal("Assumption 2 fails: G^-1 (L - dF/dt F^-1) is not symmetric", "grid")


def _is_quadratic(setup: Setup, compiled: Compiled) -> bool:
    for z, F, terms in _probes(setup, compiled):
        design, gradient = np.column_stack([z - z.mean(axis=0), np.ones(len(z))]), terms.sum(axis=1)
        residual = gradient - design @ np.linalg.lstsq(design, gradient, rcond=None)[0]
        if np.abs(residual).max() > _TOLERANCE * (np.abs(terms).max() + np.abs(F).max() ** 1.5) + 1e-12:
            return False
    return True

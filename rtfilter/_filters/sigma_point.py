"""Builds the unscented, cubature, Gauss-Hermite and sparse-grid filters: one kernel, four rules."""

import math
from typing import Annotated

import msgspec

from .._derive.step.phases import AxisRule
from .._errors import ConfigError
from .._native.core import Kernel
from .._native.gaussian import SigmaPointFilter
from . import cubature_rules as rules
from . import ekf
from .setup import Setup

MOST_POINTS = 100_000


class Options(ekf.Options):
    alpha: Annotated[float, msgspec.Meta(ge=1e-4, le=100)] | None = None
    beta: Annotated[float, msgspec.Meta(ge=0, le=100)] = 2.0
    kappa: Annotated[float, msgspec.Meta(le=1000)] = 0.0
    level: Annotated[int, msgspec.Meta(ge=2, le=50)] = 3


def build(setup: Setup, options: Options) -> Kernel:
    system, rule = setup.system, _choose_rule(setup, options)
    gains = 0 if system.additive else system.n * system.noise_sources
    setup.check_memory(len(rule.nodes) * (8 * system.n + system.widest + gains), "filter.level")
    kernel = SigmaPointFilter(system, *rule, setup.facts["linear_sensors"], options.square_root, options.iterations)
    kernel.start(setup.config.prior.mean, setup.config.prior.cov)
    return kernel


def axis_rule(kind: str, n: int, options: Options) -> AxisRule | None:
    """For the generated step and the export, which take only points that lie on the axes."""
    if kind != "ukf":
        return AxisRule(math.sqrt(n), -1.0) if kind == "ckf" else None
    alpha = _alpha(n, options)
    return AxisRule(math.sqrt(alpha**2 * (n + options.kappa)), options.beta - alpha**2)


def _alpha(n: int, options: Options) -> float:
    """The default puts the points at the root of 3, where they match each axis's fourth moment, for any n."""
    if n + options.kappa < 1e-3:
        raise ConfigError(f"filter.kappa: it must be above minus the number of states, {-n}, got {options.kappa:g}")
    return options.alpha or math.sqrt(3 / (n + options.kappa))


def _choose_rule(setup: Setup, options: Options) -> rules.Rule:
    n, level = setup.system.n, options.level
    if setup.kind == "ukf":
        return rules.unscented(n, _alpha(n, options), options.beta, options.kappa)
    if setup.kind == "ckf":
        return rules.spherical(n)
    is_product = setup.kind == "ghkf"
    if (level**n if is_product else rules.sparse_grid_size(n, level)) > MOST_POINTS:
        cause = f"filter.level = {level} in {n} states needs more than the limit of {MOST_POINTS} points"
        fits_sparsely = rules.sparse_grid_size(n, level) <= MOST_POINTS
        raise setup.refusal(cause, "sparse_grid" if fits_sparsely else "ukf")
    return rules.gauss_hermite(n, level) if is_product else rules.sparse_grid(n, level)

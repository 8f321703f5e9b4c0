"""Chooses the fast path that takes a filter's ordinary steps: for the Gaussian filters, the generated step."""

import math
from typing import cast

import numpy as np

from .._compiler import derive, native
from .._compiler.step import load
from .._derive.step.limits import UnsuitedError
from .._derive.step.phases import AxisRule
from .._derive.step.whole import Shape
from .._native.core import FastPath, GuardedStep, Kernel
from .._native.gaussian import ExtendedKalman
from .._native.wrappers import MovingIncrements
from .._types import Array
from . import GAUSSIAN_KINDS, features
from .setup import Setup
from .sigma_point import axis_rule

_MOST_STATES = 64
_MOST_OPERATIONS = 12_000
"""Scalar operations. The compiler takes about half a millisecond for each."""
_MOST_INTERPRETED_STATES = 4
_KERNEL_COST, _KERNEL_COST_WITH_POINTS = 120, 300
"""What the general kernel spends on a small model beside its formulas, in interpreted operations."""


def find_fast_path(setup: Setup, kernel: Kernel) -> tuple[FastPath | None, str]:
    """Also says which step a Gaussian filter got, and why."""
    obstacles, is_gaussian = list(features.obstacles(setup, "generated")), setup.kind in GAUSSIAN_KINDS
    sensors = set(range(len(setup.config.sensors))) - {obstacle.sensor for obstacle in obstacles}
    for name, feature, _, _ in obstacles:
        if not (feature.spares_other_sensors and sensors):
            return None, f"general, since it has {name}" if is_gaussian else ""
    fast_path: FastPath | None
    if is_gaussian:
        try:
            fast_path = _generate(setup, kernel, tuple(sorted(sensors)))
        except (UnsuitedError, native.BuildError) as error:
            return None, f"general, since {error}"
        step = "generated" if setup.backend == "native" else "generated, interpreted"
    else:
        own, step = getattr(kernel.innermost(), "fast_path", None), ""
        fast_path = own and own()
    return GuardedStep(kernel, fast_path) if fast_path and isinstance(kernel, MovingIncrements) else fast_path, step


def _generate(setup: Setup, kernel: Kernel, sensors: tuple[int, ...]) -> FastPath:
    derivation = derive(setup.config, "step.whole", shape=_shape(setup, kernel, sensors))
    if "unsuited" in derivation.facts:
        raise UnsuitedError(derivation.facts["unsuited"])
    return load(derivation, setup.system, _longest_span(setup), setup.backend == "native")


def _shape(setup: Setup, kernel: Kernel, sensors: tuple[int, ...]) -> Shape:
    config, model = setup.config, setup.config.model
    is_native, rule = setup.backend == "native", _rule(setup)
    is_contested = not (is_native or _must_integrate(setup))
    if kernel.n > _MOST_STATES or setup.system.programs["linearised"].operations > _MOST_OPERATIONS:
        raise UnsuitedError("the model is too large to gain from it")
    if is_contested and kernel.n > _MOST_INTERPRETED_STATES:
        raise UnsuitedError("it would gain nothing without a compiler")
    return Shape(
        may_use_rows=is_native,
        most_operations=_break_even(setup, rule is not None) if is_contested else _MOST_OPERATIONS,
        rule=rule,
        sensors=sensors,
        noise_models=tuple(sensor.noise_model for sensor in config.sensors),
        noise_powers=tuple(_noise_powers(np.diag(sensor.cov)) for sensor in config.sensors),
        prior_links=tuple(dict.fromkeys(tuple(np.flatnonzero(row).tolist()) for row in config.prior.cov)),
        nominal_at=kernel.nominal_at,
        form_at=cast(ExtendedKalman, kernel.innermost()).form_at,
        bounds=tuple((i, float(model.bounds[i, 0]), float(model.bounds[i, 1])) for i in model.bounded),
        angles=(model.is_angle, *(sensor.is_angle for sensor in config.sensors)),
        held_backward=model.held_backward,
    )


def _noise_powers(variances: Array) -> tuple[int, ...]:
    """All 0 unless the product of the variances is extreme, so that tuning them compiles nothing anew."""
    powers = np.clip(np.rint(np.log10(variances)), -300, 300)
    return tuple(int(power) if np.abs(powers).sum() > 100 else 0 for power in powers)


def _must_integrate(setup: Setup) -> bool:
    system = setup.system
    is_exact = system.linear_motion and system.additive and not system.time_varying
    return not (system.period or is_exact)


def _break_even(setup: Setup, has_points: bool) -> int:
    """The size of step beyond which the general kernel's compiled matrix code beats the interpreter."""
    formulas = sum(program.operations for name, program in setup.system.programs.items() if "linearised" in name)
    return formulas + (_KERNEL_COST_WITH_POINTS if has_points else _KERNEL_COST)


def _rule(setup: Setup) -> AxisRule | None:
    """None where Kalman's own steps serve: every rule is exact for a linear model."""
    system, n = setup.system, setup.system.n
    if setup.kind in ("kalman", "ekf") or (
        system.linear_motion
        and system.additive
        and all(setup.facts["linear_sensors"])
        and not setup.config.model.rotations
    ):
        return None
    rule = axis_rule(setup.kind, n, setup.options)
    if rule is None:
        raise UnsuitedError("its points do not all lie on the axes")
    if setup.kind == "ukf" and (rule.is_indefinite(n) or (setup.options.alpha or 1) < 0.01):
        raise UnsuitedError("these values of alpha, beta and kappa need repairs that only the general step makes")
    return rule


def _longest_span(setup: Setup) -> float:
    model = setup.config.model
    return 1.5 * model.period if model.period else (model.max_step or math.inf) * (1 + 1e-9)

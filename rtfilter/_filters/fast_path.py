"""Chooses the fast path that takes a filter's ordinary steps: for the Gaussian filters, the generated step."""

import math
from typing import Any, cast

import numpy as np

from .._compiler import derive, native, step
from .._derive.step.limits import UnsuitedError
from .._derive.step.whole import Shape
from .._native.core import FastPath, GuardedStep, Kernel
from .._native.gaussian import ExtendedKalman
from .._native.wrappers import MovingIncrements
from .._types import Array
from . import GAUSSIAN_KINDS
from .setup import Setup

_MOST_STATES = 64
_MOST_OPERATIONS = 12_000
"""Scalar operations. The compiler takes about half a millisecond for each."""
_MOST_INTERPRETED_STATES = 4
_KERNEL_COST, _KERNEL_COST_WITH_POINTS = 120, 300
"""What the general kernel spends on a small model beside its formulas, in interpreted operations."""


def find_fast_path(setup: Setup, options: Any, kernel: Kernel) -> tuple[FastPath | None, str]:
    """Also says which step a Gaussian filter got, and why."""
    if isinstance(kernel, MovingIncrements) and len(setup.config.sensors) == 1:
        fast_path, step = _find_unguarded(setup, options, kernel.innermost())
        return fast_path and GuardedStep(kernel, fast_path), step
    if setup.kind in GAUSSIAN_KINDS and any(sensor.kind != "sample" for sensor in setup.config.sensors):
        return None, "general, since it reads increments beside another sensor or feature"
    return _find_unguarded(setup, options, kernel)


def _find_unguarded(setup: Setup, options: Any, kernel: Kernel) -> tuple[FastPath | None, str]:
    if setup.kind not in GAUSSIAN_KINDS:
        own = getattr(kernel, "fast_path", None)
        return own(setup.config.sensors) if own else None, ""
    try:
        derivation = derive(setup.config, "step.whole", shape=_shape(setup, options, kernel))
        if "unsuited" in derivation.facts:
            raise UnsuitedError(derivation.facts["unsuited"])
        is_native = setup.backend == "native"
        fast_path = step.load(derivation, setup.system, _longest_span(setup), is_native)
    except (UnsuitedError, native.BuildError) as error:
        return None, f"general, since {error}"
    return fast_path, "generated" if is_native else "generated, interpreted"


def _shape(setup: Setup, options: Any, kernel: Kernel) -> Shape:
    config, model, n = setup.config, setup.config.model, kernel.n
    is_native, rule = setup.backend == "native", _rule(setup, options)
    iterates = getattr(options, "iterations", 1) > 1
    sensors = tuple(
        index
        for index, (sensor, is_linear) in enumerate(zip(config.sensors, setup.facts["linear_sensors"], strict=True))
        if np.count_nonzero(sensor.cov) == len(sensor.measures) and (is_linear or not iterates)
    )
    is_contested = not (is_native or _must_integrate(setup))
    obstacles = {
        "filter.square_root is set": options.square_root,
        "the filter has modes": config.modes,
        "the model is too large to gain from it": n > _MOST_STATES
        or setup.system.programs["linearised"].operations > _MOST_OPERATIONS,
        "each sensor has correlated noise or needs iterations": not sensors,
        "it would gain nothing without a compiler": is_contested and n > _MOST_INTERPRETED_STATES,
    }
    for obstacle, is_there in obstacles.items():
        if is_there:
            raise UnsuitedError(obstacle)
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
        bounds=tuple(
            (i, low, high)
            for i, (low, high) in enumerate(model.bounds.tolist())
            if math.isfinite(low) or math.isfinite(high)
        ),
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


def _rule(setup: Setup, options: Any) -> tuple[float, float] | None:
    """None where Kalman's own steps serve: every rule is exact for a linear model."""
    system, n = setup.system, setup.system.n
    if setup.kind in ("kalman", "ekf") or (
        system.linear_motion
        and system.additive
        and all(setup.facts["linear_sensors"])
        and not setup.config.model.rotations
    ):
        return None
    if setup.kind == "ckf":
        return math.sqrt(n), -1.0
    if setup.kind != "ukf":
        raise UnsuitedError("its points do not all lie on the axes")
    alpha = options.alpha or math.sqrt(3 / (n + options.kappa))
    squared_radius, centre_weight = alpha**2 * (n + options.kappa), options.beta - alpha**2
    if centre_weight * n < -squared_radius or alpha < 0.01:
        raise UnsuitedError("these values of alpha, beta and kappa need repairs that only the general step makes")
    return math.sqrt(squared_radius), centre_weight


def _longest_span(setup: Setup) -> float:
    model = setup.config.model
    return 1.5 * model.period if model.period else (model.max_step or math.inf) * (1 + 1e-9)

"""Builds a config's kernel: the chosen kind, inside a wrapper for each feature that the model uses."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._config import formula
from .._errors import ConfigError
from .._native.core import Kernel
from .._native.wrappers import Bounded, Imm, Rotations
from . import GAUSSIAN_KINDS, SIGMA_POINT_KINDS, builder_of, readings
from .setup import Setup

_WITH_ROTATIONS = ("ekf", *SIGMA_POINT_KINDS, "enkf", "sir")
_WITH_BOUNDS = (*GAUSSIAN_KINDS, "gaussian_sum", "enkf", "sir", "moment", "bilinear")


def build_kernel(setup: Setup, options: Any) -> Kernel:
    """Set to the prior. Raises ConfigError if the kind cannot have one of the model's features."""
    _check_kind(setup)
    modes = setup.config.modes
    if not modes:
        return _build_one(setup, options)
    first = _build_one(setup, options)
    setup.check_memory(4 * len(modes) * first.state_size, "modes")
    return Imm([first, *(_build_one(setup, options) for _ in modes[1:])], setup.config.model, modes)


def _build_one(setup: Setup, options: Any) -> Kernel:
    kernel = readings.wrap(setup, builder_of(setup.kind).build(setup, options))
    if setup.config.model.rotations:
        kernel = Rotations(kernel)
    return Bounded(kernel, setup.config.model.bounds, _bounds_are_followed(setup)) if _has_bounds(setup) else kernel


def _has_bounds(setup: Setup) -> bool:
    return bool(np.isfinite(setup.config.model.bounds).any())


def _bounds_are_followed(setup: Setup) -> bool:
    model = setup.config.model
    bounded = {("state", int(i)) for i in np.flatnonzero(np.isfinite(model.bounds).any(axis=1))}
    return any(
        (bounded - {("state", i)}).intersection(formula.leaves(motion, *noise))
        for i, (motion, noise) in enumerate(zip(model.motion, model.noise, strict=True))
    )


def _check_kind(setup: Setup) -> None:
    features = {
        "a rotation in model.states": _WITH_ROTATIONS if setup.config.model.rotations else None,
        "model.bounds": _WITH_BOUNDS if _has_bounds(setup) else None,
        "[modes]": GAUSSIAN_KINDS if setup.config.modes else None,
    }
    used = {feature: kinds for feature, kinds in features.items() if kinds}
    for feature, kinds in used.items():
        if setup.kind not in kinds:
            able = [kind for kind in kinds if all(kind in others for others in used.values())]
            raise ConfigError(f"filter.kind: {setup.kind!r} cannot have {feature}. Use {listed(able)}")


def listed(kinds: Sequence[str]) -> str:
    return f"{', '.join(map(repr, kinds[:-1]))} or {kinds[-1]!r}"

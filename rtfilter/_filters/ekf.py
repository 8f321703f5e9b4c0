"""Builds the extended Kalman filter."""

from typing import Annotated

import msgspec

from .._native.core import Kernel
from .._native.gaussian import ExtendedKalman, IteratedKalman
from .setup import Setup


class Options(msgspec.Struct):
    square_root: bool = False
    iterations: Annotated[int, msgspec.Meta(ge=1, le=1000)] = 1


def build(setup: Setup, options: Options) -> Kernel:
    linear = setup.facts["linear_sensors"]
    if all(linear) or (options.iterations == 1 and not setup.config.model.rotations):
        kernel = ExtendedKalman(setup.system, options.square_root)
    else:
        kernel = IteratedKalman(setup.system, options.square_root, options.iterations, linear)
    kernel.start(setup.config.prior.mean, setup.config.prior.cov)
    return kernel

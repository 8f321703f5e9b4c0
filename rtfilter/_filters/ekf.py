"""Builds the extended Kalman filter."""

import msgspec

from .._native.core import Kernel
from .._native.gaussian import ExtendedKalman
from .setup import Setup


class Options(msgspec.Struct):
    square_root: bool = False


def build(setup: Setup, options: Options) -> Kernel:
    kernel = ExtendedKalman(setup.system, options.square_root)
    kernel.start(setup.config.prior.mean, setup.config.prior.cov)
    return kernel

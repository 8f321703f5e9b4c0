"""Builds the ensemble Kalman filter."""

from typing import Annotated

import msgspec
import numpy as np

from .._config import limits, values
from .._native.core import Kernel
from .._native.particles import EnsembleKalman
from .setup import Setup


class Options(msgspec.Struct):
    members: Annotated[int, msgspec.Meta(ge=2, le=limits.PARTICLES)] = 100
    seed: values.Seed = 0


def build(setup: Setup, options: Options) -> Kernel:
    system, prior = setup.system, setup.config.prior
    gains = 0 if system.additive else system.n * system.noise_sources
    setup.check_memory(options.members * (10 * system.n + 3 + system.widest + gains), "filter.members")
    kernel = EnsembleKalman(system, options.members, options.seed)
    if prior.is_gaussian:
        kernel.start(prior.mean, prior.cov)
    else:
        kernel.start_from(prior.sample(options.members, np.random.default_rng(options.seed)))
    return kernel

"""Builds the particle filter."""

from typing import Annotated, Literal

import msgspec
import numpy as np

from .._config import limits, values
from .._native.core import Kernel
from .._native.particles import ParticleFilter
from .setup import Setup


class Options(msgspec.Struct):
    particles: Annotated[int, msgspec.Meta(ge=1, le=limits.PARTICLES)] = 1000
    resampling: Literal["systematic", "stratified", "residual", "multinomial"] = "systematic"
    resample_below: Annotated[float, msgspec.Meta(ge=0, le=1)] = 0.5
    seed: values.Seed = 0


def build(setup: Setup, options: Options) -> Kernel:
    system, prior = setup.system, setup.config.prior
    gains = 0 if system.additive else system.n * system.noise_sources
    setup.check_memory(options.particles * (10 * system.n + 15 + system.widest + gains), "filter.particles")
    kernel = ParticleFilter(system, options.particles, options.resampling, options.resample_below, options.seed)
    if prior.is_gaussian:
        kernel.start(prior.mean, prior.cov)
    else:
        kernel.start_from(prior.sample(options.particles, np.random.default_rng(options.seed)))
    return kernel

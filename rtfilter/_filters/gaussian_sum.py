"""Builds the Gaussian sum filter."""

from typing import Annotated, Literal

import msgspec

from .._errors import ConfigError
from .._native.core import Kernel
from .._native.gaussian import GaussianSum
from .setup import Setup

USUAL_COMPONENTS = 16


class Options(msgspec.Struct):
    components: Annotated[int, msgspec.Meta(ge=1, le=1000)] | None = None
    order: Literal[1, 2] = 1


def build(setup: Setup, options: Options) -> Kernel:
    system, parts = setup.system, setup.config.prior.components
    capacity = options.components or max(USUAL_COMPONENTS, len(parts))
    if capacity < len(parts):
        raise ConfigError(f"filter.components: {capacity} cannot hold the {len(parts)} of prior.mixture. Raise it")
    setup.check_memory((10 * capacity + 2 * max(system.n, system.widest)) * (1 + system.n) ** 2, "filter.components")
    kernel = GaussianSum(system, capacity, options.order, setup.facts["linear_sensors"])
    kernel.start_from([part.weight for part in parts], [part.mean for part in parts], [part.cov for part in parts])
    return kernel

"""Builds the moment filter."""

from typing import Literal

import msgspec

from .._native.cubic import EulerCubicSensor, StableCubicSensor
from .._native.kernel import Kernel
from .setup import Setup


class Options(msgspec.Struct):
    truncation: Literal[2, 3] = 2
    closure: Literal["recursive"] = "recursive"
    scheme: Literal["stable", "euler"] = "stable"


def build(setup: Setup, options: Options) -> Kernel:
    if not setup.facts["cubic_sensor"]:
        raise setup.refusal("it is written for the cubic sensor alone", "ekf")
    q = setup.system.evaluate(setup.system.programs["linearised"], [0.0])[2]
    kernel = (StableCubicSensor if options.scheme == "stable" else EulerCubicSensor)(
        setup.system, q, options.truncation
    )
    kernel.start(setup.config.prior.mean, setup.config.prior.cov)
    return kernel

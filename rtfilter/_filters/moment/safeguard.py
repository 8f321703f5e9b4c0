"""Keeps `moment` and `bilinear` from running away: a test of their series, and a filter to fall back on."""

import math

import numpy as np

from ..._native.gaussian import SigmaPointFilter
from ..._native.moments import MomentFlow, SeriesCheck
from .. import cubature_rules
from ..setup import Setup
from .curvature import shapes_of

_REACH = 2.1
"""Of the probes, in standard deviations."""


def attach(kernel: MomentFlow, setup: Setup, degree: int, exact_degree: float) -> None:
    """The kernel expands formulas to `degree`, and is exact for polynomials up to `exact_degree`."""
    config, system = setup.config, setup.system
    groups = [shapes_of(trees) for trees in (config.model.motion, *(sensor.measures for sensor in config.sensors))]
    inexact = [[math.isinf(shape.degree) or shape.degree > exact_degree for shape in group] for group in groups]
    axes = [
        sorted({state for shape, counts in zip(group, flags, strict=True) if counts for state in shape.curved})
        for group, flags in zip(groups, inexact, strict=True)
    ]
    nodes = np.linspace(-1, 1, 8 if degree < 6 else 16)
    beyond = np.linalg.qr(np.polynomial.legendre.legvander(nodes, len(nodes) - 1))[0][:, degree + 1 :]
    rule = cubature_rules.unscented(system.n, math.sqrt(3 / system.n), 2.0, 0.0)
    fallback = SigmaPointFilter(system, *rule, setup.facts["linear_sensors"], False, 1)
    kernel.safeguard(SeriesCheck(system, _REACH * nodes, beyond.T, axes, inexact), fallback)

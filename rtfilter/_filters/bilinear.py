"""Builds the bilinear filter."""

import math
from typing import Any

import msgspec
import numpy as np

from .._derive.moments.monomials import Power, binomial, divisors, minus, plus, unit, up_to_degree
from .._errors import ConfigError
from .._native.core import Kernel
from .._native.moments import BilinearFilter, Powers
from .moment import prior_moments, read_truncation, safeguard
from .moment.curvature import curved_states
from .setup import Setup

MOST_POWERS = 125


class Options(msgspec.Struct):
    truncation: Any = 3


def build(setup: Setup, options: Options) -> Kernel:
    degree, prior = _read_degree(setup, options), setup.config.prior
    basis, wide = up_to_degree(setup.system.n, degree), up_to_degree(setup.system.n, 2 * degree)
    moments = dict(zip(wide, prior_moments(setup, wide).tolist(), strict=True))
    monomial_cov = [moments[plus(a, b)] - moments[a] * moments[b] for a in basis for b in basis]
    programs = setup.compile("moments.bilinear", truncation=degree).programs
    products, curved = [plus(a, b) for a in basis for b in basis], curved_states(setup.config)
    is_curved = [state in curved for state in range(setup.system.n)]
    kernel = BilinearFilter(setup.system, programs, _tabulate(basis, wide), products, is_curved)
    # The paper's own example keeps the paper's filter, at truncation 2 too.
    safeguard.attach(kernel, setup, degree, 3 if setup.facts["cubic_sensor"] else degree)
    kernel.start_from(np.concatenate([prior.mean, prior.cov.ravel(), monomial_cov]))
    return kernel


def describe(setup: Setup, options: Options, latex: bool) -> str:
    from .._derive.text.bilinear import bilinear_system

    return bilinear_system(setup.config, _read_degree(setup, options), latex)


def _read_degree(setup: Setup, options: Options) -> int:
    n, degree = setup.system.n, max(read_truncation(options.truncation, setup.config))
    count, fewest = math.comb(n + degree, n) - 1, math.comb(n + 2, n) - 1
    if fewest > MOST_POWERS:
        raise setup.refusal(f"{n} states need {fewest} powers or more, above the limit of {MOST_POWERS}", "ukf")
    if count > MOST_POWERS:
        raise ConfigError(f"filter.truncation: it gives {count} powers, above the limit of {MOST_POWERS}. Lower it")
    return degree


def _tabulate(basis: list[Power], wide: list[Power]) -> Powers:
    n, index = len(basis[0]), {a: place for place, a in enumerate(wide)}
    return Powers(
        exponent=wide,
        lowered=[[index.get(minus(a, unit(n, i)), 0) for i in range(n)] for a in wide],
        product=[[index[plus(a, b)] for b in basis] for a in basis],
        splits=[[(index[b], index[minus(a, b)], binomial(a, b)) for b in divisors(a)] for a in basis],
    )

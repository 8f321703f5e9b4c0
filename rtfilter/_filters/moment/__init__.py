"""Builds the moment filter."""

import math
from collections.abc import Sequence
from typing import Annotated, Any, Literal

import msgspec
import numpy as np

from ..._config import Config, values
from ..._derive.moments import monomials
from ..._derive.moments.monomials import Power
from ..._errors import ConfigError
from ..._native.core import Kernel
from ..._native.moments import EulerCubicSensor, EulerMomentFilter, MomentFilter, StableCubicSensor, StableMomentFilter
from ..._types import Array
from ..setup import Setup
from . import mixture_closure, safeguard

MOST_MOMENTS = 250
HIGHEST_TRUNCATION = 12


class Options(msgspec.Struct):
    truncation: Any = 2
    closure: Literal["recursive", "zero", "gaussian", "mixture"] = "recursive"
    scheme: Literal["stable", "euler"] = "stable"
    stochastic_moments: bool = False
    taylor_degree: Annotated[int, msgspec.Meta(ge=1, le=8)] = 3


def build(setup: Setup, options: Options) -> Kernel:
    if options.closure == "mixture":
        return mixture_closure.build(setup, _read_mixture_box(setup, options))
    return _build_by_hand(setup, options) or _build_derived(setup, options)


def describe(setup: Setup, options: Options, latex: bool) -> str:
    if options.closure == "mixture":
        return mixture_closure.describe(setup, _read_mixture_box(setup, options), latex)
    from ..._derive.text.moment import closed_system

    box = _read_box(setup, options)
    return closed_system(setup.config, box, options.closure, options.stochastic_moments, options.taylor_degree, latex)


def read_truncation(given: object, config: Config) -> Power:
    def read(value: object, place: str) -> int:
        if type(value) is not int or not 2 <= value <= HIGHEST_TRUNCATION:
            raise ConfigError(f"{place}: expected a whole number from 2 to {HIGHEST_TRUNCATION}, got {value!r:.60}")
        return value

    return tuple(values.per_name(given, config.model.states, "filter.truncation", read, default=2))


def prior_moments(setup: Setup, powers: Sequence[Power]) -> Array:
    prior = setup.config.prior
    if prior.density is None:
        means = np.stack([part.mean - prior.mean for part in prior.components], axis=-1)
        covs = np.stack([part.cov for part in prior.components], axis=-1)
        weights = np.array([part.weight for part in prior.components])
        with np.errstate(all="ignore"):
            moments = np.array([weights @ each for each in monomials.moments_about_origin(means, covs, powers)])
    else:
        table = prior.density.masses
        for centres, mean in zip(prior.density.centres, prior.mean, strict=True):
            table = np.tensordot(table, np.vander(centres - mean, max(map(max, powers), default=0) + 1, True), (0, 0))
        moments = np.array([table[a] for a in powers])
    if not np.isfinite(moments).all():
        raise ConfigError(f"prior: it is so wide that its moments of order {max(map(sum, powers))} overflow. Narrow it")
    return moments


def _read_mixture_box(setup: Setup, options: Options) -> Power:
    if options.scheme == "euler":
        raise ConfigError('filter.scheme: "euler" steps the paper\'s equations, not the mixture closure. Use "stable"')
    return read_truncation(options.truncation, setup.config)


def _read_box(setup: Setup, options: Options) -> Power:
    box = read_truncation(options.truncation, setup.config)
    count, fewest = (math.prod(power + 1 for power in sides) - 1 - len(box) for sides in (box, [2] * len(box)))
    if fewest > MOST_MOMENTS:
        raise setup.refusal(
            f"{len(box)} states need {fewest:.6g} moments or more, above the limit of {MOST_MOMENTS}", "ukf"
        )
    if count > MOST_MOMENTS:
        raise ConfigError(f"filter.truncation: it gives {count} moments, above the limit of {MOST_MOMENTS}. Lower it")
    return box


def _build_by_hand(setup: Setup, options: Options) -> Kernel | None:
    """Equations (14) and (16), where they apply. That kernel starts from a Gaussian and wraps no residual."""
    config, box = setup.config, _read_box(setup, options)
    if not setup.facts["cubic_sensor"] or options.closure != "recursive" or options.stochastic_moments:
        return None
    if box[0] > 3 or (box[0] == 3 and not config.prior.is_gaussian) or any(config.sensors[0].is_angle):
        return None
    q = setup.system.evaluate(setup.system.programs["linearised"], [0.0])[2]
    kernel = (StableCubicSensor if options.scheme == "stable" else EulerCubicSensor)(setup.system, q, box[0])
    kernel.start(config.prior.mean, config.prior.cov)
    return kernel


def _build_derived(setup: Setup, options: Options) -> Kernel:
    box, prior = _read_box(setup, options), setup.config.prior
    if options.scheme == "euler" and setup.system.period:
        raise ConfigError(
            'filter.scheme: "euler" integrates continuous time, and this model has a transition. Use "stable"'
        )
    powers = monomials.higher_powers(box)
    start = np.concatenate([prior.mean, prior.cov.ravel(), prior_moments(setup, powers)])
    programs = setup.compile("moments.moment", **{**msgspec.structs.asdict(options), "truncation": box}).programs
    kernel: MomentFilter
    if options.scheme == "stable":
        flags = options.closure == "zero", options.stochastic_moments
        kernel = StableMomentFilter(setup.system, programs, powers, _matrix_slots(box), *flags)
        safeguard.attach(kernel, setup, max(options.taylor_degree, 3), math.inf)
    else:
        kernel = EulerMomentFilter(setup.system, programs, powers, _matrix_slots(box))
    kernel.start_from(start)
    return kernel


def _matrix_slots(box: Power) -> list[list[int]]:
    """Where the state holds E[e^a e^b], for the monomials whose squares are within the box."""
    n = len(box)
    slots = {a: slot for slot, a in enumerate(monomials.cov_powers(n) + monomials.higher_powers(box), n)}
    slots[monomials.unit(n)] = -1
    halves = list(monomials.divisors([power // 2 for power in box]))
    return [[slots.get(monomials.plus(a, b), -2) for b in halves] for a in halves]

"""What works with what: each feature by kind, and by smoother, generated step and export. Unlisted means no.

A config key that no row accounts for gets the general step, no smoother and no export. docs/features.md and the
tests' parameters come from this table.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Literal, NamedTuple

from .._config import Sensor
from .._errors import ConfigError, InputError, KindError
from .._types import Table
from . import GAUSSIAN_KINDS, KINDS
from .setup import Setup

Use = Literal["kinds", "smoother", "generated", "export"]

ALL = tuple(KINDS)
GENERATED = (*GAUSSIAN_KINDS, "moment")
EXPORTED_GAUSSIAN = ("kalman", "ekf", "ukf", "ckf")
EXPORTED = (*EXPORTED_GAUSSIAN, "moment")


class Feature(NamedTuple):
    place: str
    """The key that an error names. A star is a sensor's name."""
    has: Callable[[Setup, Sensor], object]
    """Asked for each sensor."""
    kinds: Sequence[str]
    """Those that can have it. The next three are those with which that use can too."""
    smoother: Sequence[str] = ()
    generated: Sequence[str] = ()
    export: Sequence[str] = ()
    keys: str = ""
    """Those that it accounts for. KEY=A,B accounts only for those words among its values."""
    spares_other_sensors: bool = False
    """Without a generated step for this sensor, the others keep theirs."""
    advice: str = "Remove it"
    """For when the smoother or the export refuses it."""


def _everywhere(place: str, has: Callable[[Setup, Sensor], object], keys: str = "") -> Feature:
    return Feature(place, has, ALL, GAUSSIAN_KINDS, GENERATED, EXPORTED, keys)


def _iterates(setup: Setup, sensor: Sensor) -> bool:
    names = [each.name for each in setup.config.sensors]
    return getattr(setup.options, "iterations", 1) > 1 and not setup.facts["linear_sensors"][names.index(sensor.name)]


def _has_increments_beside_more(setup: Setup, sensor: Sensor) -> bool:
    config, model = setup.config, setup.config.model
    has_more = len(config.sensors) > 1 or model.rotations or model.bounded or model.is_map_in_dt
    return sensor.kind != "sample" and bool(has_more or not sensor.has_plain_noise)


_BASIC_KEYS = """
    model.states=rotation model.parameters model.define model.tables model.drift model.diffusion model.max_step
    model.max_substeps prior.t prior.mean prior.std prior.cov sensors.*.measures sensors.*.std sensors.*.cov
    sensors.*.period sensors.*.kind=sample timing.deadline timing.admission timing.max_gap timing.reset_after
    recovery.after recovery.action=inflate,reset,none
    filter.kind filter.backend filter.alpha filter.beta filter.kappa filter.level filter.truncation filter.closure
    filter.scheme filter.stochastic_moments filter.taylor_degree filter.particles filter.resampling filter.seed
    filter.resample_below filter.members filter.components filter.order filter.points filter.bounds filter.modes
    filter.series_order log simulate ingest publish control checkpoint streams realtime security metrics record
"""
_AS_SAMPLES = "Divide each change by its interval, and read that as a 'sample'"

# fmt: off
FEATURES = {
    "a plain model": _everywhere("filter.kind", lambda s, _: True, _BASIC_KEYS),
    "discrete time": Feature(
        "model.transition", lambda s, _: s.config.model.discrete, [k for k in ALL if k not in ("yau_yau", "direct")],
        GAUSSIAN_KINDS, GAUSSIAN_KINDS, EXPORTED_GAUSSIAN, "model.transition model.noise model.period",
    ),
    "inputs": _everywhere(
        "model.inputs", lambda s, _: s.config.model.inputs, "model.inputs=rotation model.hold=forward,backward",
    ),
    "outputs": _everywhere("model.outputs", lambda s, _: s.config.model.outputs, "model.outputs"),
    "angles": _everywhere(
        "model.angles", lambda s, z: any(s.config.model.is_angle + z.is_angle), "model.angles sensors.*.angles",
    ),
    "a rotation": Feature(
        "model.states", lambda s, _: s.config.model.rotations, (*GAUSSIAN_KINDS[1:], "enkf", "sir"),
        GAUSSIAN_KINDS, GAUSSIAN_KINDS, EXPORTED_GAUSSIAN,
    ),
    "bounds": Feature(
        "model.bounds", lambda s, _: s.config.model.bounded,
        (*GAUSSIAN_KINDS, "gaussian_sum", "enkf", "sir", "moment", "bilinear"),
        GAUSSIAN_KINDS, GAUSSIAN_KINDS, EXPORTED_GAUSSIAN, "model.bounds",
    ),
    "modes": Feature(
        "modes", lambda s, _: s.config.modes, GAUSSIAN_KINDS, export=EXPORTED_GAUSSIAN,
        keys="modes.*.lasts modes.*.parameters", advice="Smooth with one mode's parameters, or use run",
    ),
    "a prior that is not Gaussian": _everywhere(
        "prior", lambda s, _: not s.config.prior.is_gaussian, "prior.mixture prior.density prior.bounds",
    ),
    "a start from the first reading": _everywhere("prior.mean", lambda s, _: s.config.prior.start),
    "given values": _everywhere("sensors.*.given", lambda _, z: z.given, "sensors.*.given=rotation"),
    "a gate, an alarm or a timeout": _everywhere(
        "sensors.*", lambda _, z: z.gate or z.alarm or z.timeout, "sensors.*.gate sensors.*.alarm sensors.*.timeout",
    ),
    "correlated noise": Feature(
        "sensors.*.cov", lambda _, z: z.is_correlated, ALL, GAUSSIAN_KINDS, export=EXPORTED_GAUSSIAN,
        spares_other_sensors=True,
    ),
    "a std formula": Feature(
        "sensors.*.std", lambda _, z: z.std_formulas, ALL, GAUSSIAN_KINDS, GAUSSIAN_KINDS, EXPORTED_GAUSSIAN,
    ),
    "heavy tails": Feature(
        "sensors.*.tails", lambda _, z: not z.noise_model.is_gaussian, ALL, GAUSSIAN_KINDS, GAUSSIAN_KINDS, EXPORTED,
        "sensors.*.tails.dof sensors.*.tails.side=both,above,below",
    ),
    "increments": Feature(
        "sensors.*.kind", lambda _, z: z.kind == "increment", ALL, GAUSSIAN_KINDS, GENERATED, ("moment",),
        "sensors.*.kind=increment", advice=_AS_SAMPLES,
    ),
    "a cumulative sensor": Feature(
        "sensors.*.kind", lambda _, z: z.kind == "cumulative", ALL, GAUSSIAN_KINDS, GENERATED,
        keys="sensors.*.kind=cumulative", advice=_AS_SAMPLES,
    ),
    "increments beside another sensor or feature": Feature(
        "sensors.*.kind", _has_increments_beside_more, ALL, GAUSSIAN_KINDS, export=("moment",), advice=_AS_SAMPLES,
    ),
    "a clock offset": Feature(
        "sensors.*.offset", lambda _, z: z.offset, ALL, GAUSSIAN_KINDS, GENERATED, keys="sensors.*.offset",
        advice="Remove it, and add it to that sensor's stamps",
    ),
    "late readings": Feature(
        "timing.max_lag", lambda s, _: s.config.timing.max_lag, ALL, GAUSSIAN_KINDS, GENERATED,
        keys="timing.max_lag timing.history", advice="Exported C keeps no history. Remove it",
    ),
    "square_root": Feature(
        "filter.square_root", lambda s, _: getattr(s.options, "square_root", False), GAUSSIAN_KINDS, GAUSSIAN_KINDS,
        export=EXPORTED_GAUSSIAN, keys="filter.square_root",
    ),
    "iterations on a nonlinear sensor": Feature(
        "filter.iterations", _iterates, GAUSSIAN_KINDS, GAUSSIAN_KINDS, export=("kalman", "ekf"),
        keys="filter.iterations", spares_other_sensors=True, advice="Remove it, or use 'ekf'",
    ),
}
# fmt: on
_KEYS = [key.partition("=")[::2] for feature in FEATURES.values() for key in feature.keys.split()]
_WORDS = {key: {w for own, words in _KEYS if own == key and words for w in words.split(",")} for key, _ in _KEYS}
_LISTS_OF_NAMES = ("model.states", "model.inputs", "sensors.*.given")


class Obstacle(NamedTuple):
    name: str
    feature: Feature
    place: str
    sensor: int


def obstacles(setup: Setup, use: Use) -> Iterator[Obstacle]:
    """The config's features with which its kind does not have this use."""
    for name, feature in FEATURES.items():
        for index, sensor in enumerate(setup.config.sensors if setup.kind not in getattr(feature, use) else ()):
            if feature.has(setup, sensor):
                yield Obstacle(name, feature, feature.place.replace("*", sensor.name), index)
    for place in _unlisted_keys(setup.config.tables) if use != "kinds" else ():
        yield Obstacle(place, Feature(place, lambda s, _: True, ALL), place, 0)


def _unlisted_keys(table: Table, place: str = "", pattern: str = "") -> Iterator[str]:
    for key, value in table.items():
        own = pattern + ("*" if pattern in ("sensors.", "modes.") else key)
        if value is None or (own in _WORDS and _has_known_words(own, value)):
            continue
        if isinstance(value, dict) and any(listed.startswith(f"{own}.") for listed in _WORDS):
            yield from _unlisted_keys(value, f"{place}{key}.", f"{own}.")
        else:
            yield place + key


def _has_known_words(key: str, value: object) -> bool:
    if not _WORDS[key] or (key in _LISTS_OF_NAMES and isinstance(value, list)):
        return True
    if isinstance(value, dict | list):
        return all(_has_known_words(key, part) for part in (value.values() if isinstance(value, dict) else value))
    return not isinstance(value, str) or value in _WORDS[key]


def require(setup: Setup, use: Literal["kinds", "smoother", "export"]) -> None:
    """Refuses the first obstacle by name."""
    for name, feature, place, _ in obstacles(setup, use):
        kind, able = repr(setup.kind), getattr(feature, use)
        if use == "kinds":
            used = [f for f in FEATURES.values() if any(f.has(setup, sensor) for sensor in setup.config.sensors)]
            able = [other for other in able if all(other in f.kinds for f in used)]
            what = f"[{place}]" if "." not in place else place if name in place else f"{name} in {place}"
            raise KindError(f"filter.kind: {kind} cannot have {what}. Use {listed(able)}", f"it cannot have {what}")
        error, fault = (InputError, "has no smoother") if use == "smoother" else (ConfigError, "cannot be exported")
        if place == "filter.kind":
            raise error(f"{place}: {kind} {fault}. Use {listed([k for k in able if k in GAUSSIAN_KINDS])}")
        raise error(f"{place}: a filter with {name} {fault}{f' as {kind}' if able else ''}. {feature.advice}")


def listed(kinds: Sequence[str]) -> str:
    return " or ".join(filter(None, [", ".join(map(repr, kinds[:-1])), repr(kinds[-1])]))

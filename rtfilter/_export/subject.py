"""What is to be exported, and the refusal of what cannot be."""

import contextlib
import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from .._config import Config, Sensor, formula
from .._config.angles import in_radians
from .._derive.step.phases import Rule
from .._errors import ConfigError
from .._filters import read_options
from .._filters.features import build_kernel, listed
from .._filters.moment import read_truncation
from .._filters.setup import Setup
from .._native.moments import CubicSensor

_GAUSSIAN_KINDS = ("kalman", "ekf", "ukf", "ckf")


class Subject(NamedTuple):
    config: Config
    kind: str
    options: Any
    facts: dict[str, Any]
    rule: Rule | None
    is_single: bool

    @property
    def is_cubic(self) -> bool:
        return self.kind == "moment"

    @property
    def truncation(self) -> int:
        return read_truncation(self.options.truncation, self.config)[0]


def read_subject(config: Config, is_single: bool) -> Subject:
    choice, options = read_options(config)
    if choice.kind not in (*_GAUSSIAN_KINDS, "moment"):
        raise ConfigError(f"filter.kind: {choice.kind!r} cannot be exported. Use {listed(_GAUSSIAN_KINDS)}")
    setup = Setup(config, choice.kind, "portable")
    is_cubic = choice.kind == "moment"
    # Building the kernel refuses all that `replay` would.
    if is_cubic and not (
        setup.facts["cubic_sensor"] and isinstance(build_kernel(setup, options).innermost(), CubicSensor)
    ):
        raise ConfigError(
            "filter.kind: 'moment' can be exported only as equations (14) and (16): a random walk seen through its "
            f"cube, with truncation 2 or 3 and the other keys as they default. Use {listed(_GAUSSIAN_KINDS)}"
        )
    if not is_cubic:
        build_kernel(setup, options)
    _check_features(config, is_cubic)
    rule = _rule(choice.kind, options, len(config.model.states))
    if rule and options.iterations > 1 and not all(setup.facts["linear_sensors"]):
        raise ConfigError(f"filter.iterations: it cannot be exported with {choice.kind!r}. Remove it, or use 'ekf'")
    config = dataclasses.replace(config, sensors=tuple(_with_live_std(config, sensor) for sensor in config.sensors))
    return Subject(config, choice.kind, options, setup.facts, rule, is_single)


def _check_features(config: Config, is_cubic: bool) -> None:
    if config.timing.max_lag:
        raise ConfigError("timing.max_lag: an exported filter keeps no history, and drops late readings. Remove it")
    if is_cubic and np.isfinite(config.model.bounds).any():
        raise ConfigError("model.bounds: they cannot be exported with 'moment'. Remove them")
    for sensor in config.sensors:
        place = f"sensors.{sensor.name}"
        if sensor.offset:
            raise ConfigError(f"{place}.offset: it cannot be exported. Remove it, and add it to that sensor's stamps")
        if sensor.kind != "sample" and not (is_cubic and sensor.kind == "increment"):
            raise ConfigError(
                f"{place}.kind: {sensor.kind!r} cannot be exported with this filter. Divide each change by its "
                "interval, and read that as a 'sample'"
            )
        if sensor.kind == "increment" and not sensor.period:
            raise ConfigError(f"{place}.period: an exported sensor of increments needs one")


def _rule(kind: str, options: Any, n: int) -> Rule | None:
    if kind == "ckf":
        return Rule(math.sqrt(n), -1.0)
    if kind != "ukf":
        return None
    alpha = options.alpha or math.sqrt(3 / (n + options.kappa))
    rule = Rule(alpha * math.sqrt(n + options.kappa), options.beta - alpha**2)
    if rule.radius**2 + n * rule.centre_weight < -1e-12:
        raise ConfigError(
            "filter.beta: with this alpha and kappa the points' covariance can be indefinite, which cannot be "
            f"exported. Raise it to {-(alpha**2) * options.kappa / n:.3g} or more"
        )
    return rule


def _with_live_std(config: Config, sensor: Sensor) -> Sensor:
    """The config has worked out a std that is a formula of parameters. Here it must follow them at run time."""
    typed = config.tables["sensors"][sensor.name].get("std")
    if typed is not None and sensor.std_formulas is None:
        with contextlib.suppress(ConfigError):  # It mentions a given value, to no effect.
            trees = sensor.layout.trees(typed, f"sensors.{sensor.name}.std", config.scope())
            if any(leaf[0] == "env" for leaf in formula.leaves(*trees)):
                formulas = tuple(map(in_radians, trees, sensor.scales))
                return dataclasses.replace(sensor, cov=np.eye(len(formulas)), std_formulas=formulas)
    return sensor

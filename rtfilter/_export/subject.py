"""What is to be exported, and the refusal of what cannot be."""

import contextlib
import dataclasses
from typing import Any, NamedTuple

import numpy as np

from .._config import Config, Sensor, formula
from .._config.angles import in_radians
from .._derive.step.phases import AxisRule
from .._errors import ConfigError
from .._filters.features import EXPORTED_GAUSSIAN, listed, require
from .._filters.moment import read_truncation
from .._filters.setup import Setup
from .._filters.sigma_point import axis_rule
from .._filters.wrapping import build_kernel
from .._native.moments import CubicSensor


class Subject(NamedTuple):
    config: Config
    kind: str
    options: Any
    facts: dict[str, Any]
    rule: AxisRule | None
    is_single: bool

    @property
    def is_cubic(self) -> bool:
        return self.kind == "moment"

    @property
    def truncation(self) -> int:
        return read_truncation(self.options.truncation, self.config)[0]


def read_subject(config: Config, is_single: bool) -> Subject:
    setup = Setup(config, "portable")
    kind, options, n = setup.kind, setup.options, setup.system.n
    if kind == "moment" and not (
        setup.facts["cubic_sensor"] and isinstance(build_kernel(setup).innermost(), CubicSensor)
    ):
        raise ConfigError(
            "filter.kind: 'moment' can be exported only as equations (14) and (16): a random walk seen through its "
            f"cube, with truncation 2 or 3 and the other keys as they default. Use {listed(EXPORTED_GAUSSIAN)}"
        )
    require(setup, "export")
    if kind != "moment":
        build_kernel(setup)  # refuses all that `replay` would
    for sensor in config.sensors:
        if sensor.kind == "increment" and not sensor.period:
            raise ConfigError(f"sensors.{sensor.name}.period: an exported sensor of increments needs one")
    rule = axis_rule(kind, n, options)
    if rule and rule.is_indefinite(n):
        raise ConfigError(
            "filter.beta: with this alpha and kappa the points' covariance can be indefinite, which cannot be "
            f"exported. Raise it to {options.beta - rule.definiteness(n) / n:.3g} or more"
        )
    config = dataclasses.replace(config, sensors=tuple(_with_live_std(config, sensor) for sensor in config.sensors))
    return Subject(config, kind, options, setup.facts, rule, is_single)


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

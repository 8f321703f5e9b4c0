"""Simulates a config's model and sensors."""

from dataclasses import dataclass, replace

import numpy as np

from .._config import Config, blaming, limits
from .._errors import InputError
from .._filters.setup import Setup
from .._native.dynamics import draw_path, evaluate_rows
from .._status import Status
from .._types import Array
from .readings import readings_of
from .scenario import read_scenario

DEFAULT_STEP = 0.01
GIVEN_RANGE = (1, 10)
"""Of a given value without a formula. It is positive, because it may be a standard deviation."""


@dataclass(frozen=True)
class Simulation:
    """A row per stamp; `z` has every component in config order, NaN where a sensor is not due."""

    t: Array
    truth: Array
    z: Array
    u: Array
    given: Array
    inexact_rows: int = 0
    """Those whose integration ran out of substeps."""


def natural_step(config: Config) -> float:
    periods = [sensor.period for sensor in config.sensors if sensor.period]
    return config.model.period or min(periods, default=DEFAULT_STEP)


class Simulator:
    def __init__(self, config: Config) -> None:
        self.config = config
        with blaming(config.path):
            self.scenario = scenario = read_scenario(config)
            if formulas := [*scenario.inputs.values(), *scenario.given.values()]:
                # As the model's outputs, they are compiled like any other formula.
                outputs = {str(i): tree for i, tree in enumerate(formulas)}
                config = replace(config, model=replace(config.model, outputs=outputs))
            self.system = Setup(config).system

    def path(self, steps: int, seed: int, dt: float | None = None) -> Simulation:
        """The start is drawn from the prior, and the inputs are those of the table [simulate]."""
        config, model, generator = self.config, self.config.model, np.random.default_rng(seed)
        dt = dt or natural_step(config)
        width = 1 + self.system.env_size + 2 * self.system.n + 3 * len(config.columns)
        if 8 * steps * width > limits.MEMORY_BYTES:
            raise InputError(f"{steps} steps need more than the limit of {limits.MEMORY_BYTES / 2**30:g} GiB")
        # Without prior.t the prior holds at the first stamp.
        elapsed = (np.arange(steps, dtype=np.float64) + (config.prior.t is not None)) * dt
        start = config.prior.sample(1, generator)[0]
        path_seed, held = int(generator.integers(2**63)), slice(1, 1 + len(model.inputs))
        envs = np.empty((steps, self.system.env_size))
        envs[:, 0], envs[:, held] = elapsed, self.scenario.constant_inputs
        envs[:, held.stop :] = self._constants(steps, dt, generator) if config.modes else model.constants
        driven = list(self.scenario.inputs)
        # A given value may depend on where the walk ends, so a sensor that has one is read there alone.
        integrated = [i for i, sensor in enumerate(config.sensors) if sensor.kind != "sample" and not sensor.given]
        drive = self.system.programs.get("outputs")
        points, averages, status = draw_path(
            self.system, model.bounds, start, envs, path_seed, drive, driven, integrated
        )
        ends = np.cumsum([len(config.sensors[i].components) for i in integrated], dtype=int)
        means = dict(zip(integrated, np.split(averages, ends, axis=1), strict=False))
        given = self._given(points, envs, generator)
        z = [
            readings_of(sensor, *self._measure(i, points, envs, given, means.get(i)), dt, generator)
            for i, sensor in enumerate(config.sensors)
        ]
        t = elapsed + (config.prior.t or 0)
        truth, inexact = self._public(points, envs), int(np.count_nonzero(status & Status.DEGENERATE.value))
        return Simulation(t, truth, np.hstack(z), envs[:, held].copy(), self._when_due(given, z), inexact)

    def _constants(self, steps: int, dt: float, generator: "np.random.Generator") -> Array:
        """Those of the mode that the system is in at each row."""
        modes, chosen = self.config.modes, np.empty(steps, np.intp)
        mode, row = int(generator.integers(len(modes))), 0
        while row < steps:
            stay = int(generator.geometric(max(-np.expm1(-dt / modes[mode].lasts), 1e-15)))
            chosen[row : min(row + stay, steps)] = mode
            mode, row = (mode + int(generator.integers(1, max(len(modes), 2)))) % len(modes), row + stay
        return np.array([mode.constants for mode in modes])[chosen]

    def _given(self, points: Array, envs: Array, generator: "np.random.Generator") -> Array:
        given = generator.uniform(*GIVEN_RANGE, (len(points), len(self.config.given_columns)))
        if self.scenario.given:
            first, columns = len(self.scenario.inputs), list(self.scenario.given)
            given[:, columns] = self._evaluate("outputs", points, envs)[:, first : first + len(columns)]
        return given

    def _measure(
        self, index: int, points: Array, envs: Array, given: Array, mean: Array | None
    ) -> tuple[Array, Array | None]:
        """A sensor's values without noise, and those of its std formulas."""
        sensor = self.config.sensors[index]
        for slot, name in enumerate(sensor.given, self.config.model.given_slot):
            envs[:, slot] = given[:, self.config.given_columns.index(name)]
        program = f"reading_{index}" if f"reading_{index}" in self.system.programs else f"measure_{index}"
        stds = self._evaluate(f"std_{index}", points, envs) if sensor.std_formulas else None
        return self._evaluate(program, points, envs) if mean is None else mean, stds

    def _evaluate(self, program: str, points: Array, envs: Array) -> Array:
        return evaluate_rows(self.system, self.system.programs[program], points, envs)

    def _public(self, points: Array, envs: Array) -> Array:
        model = self.config.model
        nominals = envs[:, model.nominal_slot :][:, : 4 * len(model.rotations)] if model.rotations else None
        return model.to_public(points, nominals)

    def _when_due(self, given: Array, readings: list[Array]) -> Array:
        needed = np.zeros(given.shape, bool)
        for sensor, z in zip(self.config.sensors, readings, strict=True):
            needed[:, [self.config.given_columns.index(name) for name in sensor.given]] |= ~np.isnan(z[:, :1])
        return np.where(needed, given, np.nan)

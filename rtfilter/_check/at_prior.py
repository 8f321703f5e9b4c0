"""Evaluates the model at the prior's mean, where the first step will."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._config import Config
from .._native.core import System
from .._native.dynamics import evaluate_rows
from .._types import Array
from .environments import environments

_SCALES = np.array([0, 1, -1, 1, 1e-3, 30, -30, 1e3, 1e7])
_MOST_NAMED = 5


def faults(config: Config, system: System) -> list[str]:
    """Each formula whose value or Jacobian is not finite there, whatever the inputs and given values, in some mode."""
    found = list(dict.fromkeys(_faults(config, system)))
    return found if len(found) <= _MOST_NAMED else [*found[:_MOST_NAMED], f"and {len(found) - _MOST_NAMED} more"]


def _faults(config: Config, system: System) -> Iterator[str]:
    model, n, generator = config.model, system.n, np.random.default_rng(0)
    modes = max(len(config.modes), 1)
    scales = np.repeat(_SCALES, modes)
    envs = environments(config, np.zeros(len(scales)), scales, generator)
    points = np.tile(config.prior.mean, (len(scales), 1))
    if config.prior.start:
        # The mean is not known before the first reading.
        points = scales[:, None] * generator.random(points.shape)

    def evaluate(program: str) -> Array:
        return evaluate_rows(system, system.programs[program], points, envs)

    def failing(sound: Array) -> list[int]:
        return np.flatnonzero(~sound.reshape(len(_SCALES), modes, -1).any(axis=0).all(axis=0)).tolist()

    def with_jacobian(outputs: Array, place: str, names: Sequence[str]) -> Iterator[str]:
        finite, count = np.isfinite(outputs), len(names)
        values = failing(finite[:, :count])
        yield from (f"{place}.{names[i]} is not finite" for i in values)
        for row, column in (divmod(i, n) for i in failing(finite[:, count : count + count * n])):
            if row not in values:
                yield f"the derivative of {place}.{names[row]} in {model.states[column]} is not finite"

    motion, noise = ("transition", "noise") if model.discrete else ("drift", "diffusion")
    linearised = evaluate("linearised")
    yield from with_jacobian(linearised, f"model.{motion}", model.states)
    for i in failing(np.isfinite(linearised[:, n + n * n :: n + 1])):
        yield f"model.{noise}.{model.states[i]} is not finite"
    for index, sensor in enumerate(config.sensors):
        place, names = f"sensors.{sensor.name}", sensor.layout.coordinates
        yield from with_jacobian(evaluate(f"measure_linearised_{index}"), f"{place}.measures", names)
        if sensor.std_formulas:
            stds = evaluate(f"std_{index}")
            for i in failing(np.isfinite(stds) & (stds != 0)):
                yield f"{place}.std of {names[i]} is zero or not finite"
    if model.outputs:
        yield from with_jacobian(evaluate("outputs"), "model.outputs", list(model.outputs))

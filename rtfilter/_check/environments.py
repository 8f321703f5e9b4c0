"""Values for what a config leaves open: the inputs, the given values, dt and the mode."""

import numpy as np

from .._config import Config
from .._types import Array


def environments(config: Config, times: Array, scales: Array, generator: "np.random.Generator") -> Array:
    """A row for each time. Inputs and given values are drawn between 0 and its scale; the modes take turns."""
    model = config.model
    constants = np.array([mode.constants for mode in config.modes] or [model.constants], dtype=float)
    envs = np.column_stack(
        [times, np.zeros((len(times), len(model.inputs))), constants[np.arange(len(times)) % len(constants)]]
    )
    open_slots = list(range(1, model.first_constant))
    if model.given_slot >= 0:
        open_slots += range(model.given_slot, envs.shape[1])
    envs[:, open_slots] = scales[:, None] * generator.random((len(times), len(open_slots)))
    return envs

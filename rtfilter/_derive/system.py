"""The programs and facts that every filter gets. cython_kernels/core/system.pxd describes them."""

import sympy

from .code import Derivation
from .symbolic import Symbolic, flat, mentions


def derive(model: Symbolic) -> Derivation:
    slope, noise = flat(model.jacobian(model.motion)), flat(model.noise)
    codes = {
        "motion": model.code(model.motion, blocks=True),
        "linearised": model.code([*model.motion, *slope, *flat(model.noise_cov)]),
    }
    additive = not mentions(noise, model.states)
    if not additive:
        codes["noise"] = model.code(noise, blocks=True)
        spreading = sympy.Add(*(entry**2 for entry in flat(model.jacobian([g for g in noise if g != 0]))))
        codes["noise_rate"] = model.code([spreading])
    linear_sensors = []
    for index, measures in enumerate(model.measures):
        sensor_slope = flat(model.jacobian(measures))
        codes[f"measure_{index}"] = model.code(measures, blocks=True)
        codes[f"measure_linearised_{index}"] = model.code([*measures, *sensor_slope])
        linear_sensors.append(_is_constant(sensor_slope, model))
    still = model.motion == (model.states if model.discrete else [0] * len(model.states))
    facts = {
        "still": still,
        "additive": additive,
        "linear_motion": _is_constant(slope, model),
        "linear_sensors": linear_sensors,
        "time_varying": mentions([*model.motion, *noise], [model.time]),
        "input_scaled": mentions([*slope, *noise], model.inputs),
        "cubic_sensor": still
        and not model.discrete
        and len(model.states) == 1
        and not mentions(noise, [*model.states, model.time, *model.inputs])
        and model.measures == [[model.states[0] ** 3]],
    }
    return Derivation(codes, facts)


def _is_constant(slope: list[sympy.Expr], model: Symbolic) -> bool:
    return not mentions(slope, model.states)

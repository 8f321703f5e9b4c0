"""The programs and facts that every filter gets. cython_kernels/core/system.pxd describes them."""

from .calculus import is_affine, jacobian
from .code import Derivation
from .formulas import Formulas, flat
from .graph import Node, depends
from .phases import phases


def derive(model: Formulas) -> Derivation:
    graph, states = model.graph, model.states
    F, noise = flat(jacobian(model.motion, states)), flat(model.noise)
    codes = {
        "motion": model.code(model.motion, blocks=True),
        "linearised": model.code([*model.motion, *F, *flat(model.noise_cov)]),
    }
    additive = not depends(noise, states)
    if not additive:
        codes["noise"] = model.code(noise, blocks=True)
        codes["noise_rate"] = model.code([noise_rate(model)])
    if not model.discrete and (periodic := phases(codes["linearised"])) is not None:
        codes["phases"] = periodic
    linear_sensors = []
    for index, measures in enumerate(model.measures):
        H = flat(jacobian(measures, states))
        codes[f"measure_{index}"] = model.code(measures, blocks=True)
        codes[f"measure_linearised_{index}"] = model.code([*measures, *H])
        linear_sensors.append(is_affine(measures, H, states))
        if stds := model.stds[index]:
            codes[f"std_{index}"] = model.code(stds, blocks=True)
        if model.readings[index] != measures:
            codes[f"reading_{index}"] = model.code(model.readings[index], blocks=True)
    if model.outputs:
        codes["outputs"] = model.code([*model.outputs, *flat(jacobian(model.outputs, states))])
    if start := model.config.prior.start:
        codes["start"] = graph.code(model.start, len(start.columns))
    still = model.motion == (states if model.discrete else [graph.zero] * len(states))
    facts = {
        "still": still,
        "additive": additive,
        "linear_motion": is_affine(model.motion, F, states),
        "linear_sensors": linear_sensors,
        "time_varying": depends([*model.motion, *noise], [model.time]),
        "cubic_sensor": still
        and not model.discrete
        and len(states) == 1
        and not depends(noise, [*states, model.time, *model.changing])
        and model.measures == [[states[0] ** 3]]
        and not model.stds[0],
    }
    return Derivation(codes, facts)


def noise_rate(model: Formulas) -> Node:
    """The sum of |dg_ik/dx_j dg_jk/dx_i|, which does not depend on the states' units."""
    graph, terms = model.graph, []
    for column in zip(*model.noise, strict=True):
        moving = [i for i, g in enumerate(column) if depends([g], model.states)]
        gradients = jacobian([column[i] for i in moving], [model.states[i] for i in moving])
        for i, row in enumerate(gradients):
            terms += [graph.apply("fabs", a * gradients[j][i]) for j, a in enumerate(row) if a is not graph.zero]
    return graph.sum(terms)

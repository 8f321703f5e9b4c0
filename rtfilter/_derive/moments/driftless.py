"""The moment filter's whole step for one state that only diffuses, as one program for each sensor."""

from ..code import Code
from ..graph import Graph

_MOST_OPERATIONS = 2000
"""In all these programs together. Beyond that, the calls that they save no longer count."""


def whole_steps(codes: dict[str, Code], sensors: list[int]) -> dict[str, Code]:
    """Each takes the state, the span, the reading and its variance. It gives what `fuse` does, and the innovation."""
    diffuse, fuse = codes["diffuse"], codes["fuse"]
    if len(sensors) * (diffuse.operations + fuse.operations) > _MOST_OPERATIONS:
        return {}
    graph, steps = Graph(), {}
    *before, reading, variance = arguments = [graph.argument(slot) for slot in range(diffuse.arguments + 2)]
    predicted = graph.inline(diffuse, before)
    for sensor in sensors:
        expected, *coefficients = graph.inline(codes[f"expand_{sensor}_0"], predicted)
        fused = graph.inline(fuse, [*predicted, reading - expected, *coefficients, variance])
        steps[f"whole_step_{sensor}"] = graph.code([*fused, reading - expected], len(arguments))
    return steps

"""Builds a config's kernel: the chosen kind, inside a wrapper for each feature that the model uses."""

from .._config import formula
from .._native.core import Kernel
from .._native.wrappers import Bounded, Imm, MovingIncrements, Reweighted, Rotations
from . import GAUSSIAN_KINDS, KINDS, builder_of, features
from .setup import Setup


def build_kernel(setup: Setup) -> Kernel:
    """Set to the prior. Raises KindError if the kind cannot have one of the model's features."""
    features.require(setup, "kinds")
    first, modes = _build_one(setup), setup.config.modes
    if not modes:
        return first
    setup.check_memory(4 * len(modes) * first.state_size, "modes")
    return Imm([first, *(_build_one(setup) for _ in modes[1:])])


def _build_one(setup: Setup) -> Kernel:
    model, sensors, lazy = setup.config.model, setup.config.sensors, setup.kind not in GAUSSIAN_KINDS
    kernel: Kernel = builder_of(setup.kind).build(setup, setup.options)
    if _increments_can_blur(setup):
        has_own_programs = KINDS[setup.kind].has_own_programs and not kernel.weighs_points
        at_rest = setup.system.still and formula.TIME not in formula.leaves(*(h for s in sensors for h in s.measures))
        lazy_cov = lazy or setup.options.square_root
        kernel = MovingIncrements(kernel, lazy_cov, not has_own_programs, setup.facts["linear_sensors"], at_rest)
    if not kernel.weighs_points and not all(sensor.has_plain_noise for sensor in sensors):
        kernel = Reweighted(kernel, lazy)
    if model.rotations:
        kernel = Rotations(kernel)
    return Bounded(kernel, model.bounds, model.bounds_are_followed) if model.bounded else kernel


def _increments_can_blur(setup: Setup) -> bool:
    """The closed systems (14) and (16) are the paper's, with its way of reading increments. A map in dt has no path."""
    kinds = {sensor.kind for sensor in setup.config.sensors}
    is_the_papers = setup.kind == "moment" and setup.facts["cubic_sensor"] and kinds == {"increment"}
    return kinds != {"sample"} and not is_the_papers and not setup.config.model.is_map_in_dt

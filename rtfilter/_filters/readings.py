"""Wraps a kernel so that it can take the readings of the config's sensors."""

from .._config import formula
from .._native.core import Kernel
from .._native.wrappers import MovingIncrements, Reweighted
from . import GAUSSIAN_KINDS
from .setup import Setup


def wrap(setup: Setup, kernel: Kernel) -> Kernel:
    sensors, lazy = setup.config.sensors, setup.kind not in GAUSSIAN_KINDS
    if _increments_can_blur(setup):
        has_own_programs = setup.kind in ("moment", "bilinear") and not kernel.weighs_points
        at_rest = setup.system.still and formula.TIME not in formula.leaves(*(h for s in sensors for h in s.measures))
        lazy_cov = lazy or setup.config.filter.get("square_root", False)
        kernel = MovingIncrements(
            kernel, lazy_cov, not has_own_programs, sensors, setup.facts["linear_sensors"], at_rest
        )
    if not kernel.weighs_points and any(sensor.dof or sensor.std_formulas for sensor in sensors):
        kernel = Reweighted(kernel, lazy)
    return kernel


def _increments_can_blur(setup: Setup) -> bool:
    """The closed systems (14) and (16) are the paper's, with its way of reading increments. A map in dt has no path."""
    model, kinds = setup.config.model, {sensor.kind for sensor in setup.config.sensors}
    is_the_papers = setup.kind == "moment" and setup.facts["cubic_sensor"] and kinds == {"increment"}
    return kinds != {"sample"} and not is_the_papers and not (model.discrete and model.period is None)

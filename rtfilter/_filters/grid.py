"""Builds the grid filter."""

from .._native.core import Kernel
from .._native.densities import Diffuser, GridFilter
from . import window
from .setup import Setup

Options = window.Options


def build(setup: Setup, options: Options) -> Kernel:
    system = setup.system
    window.check_states(setup, 3)
    side = window.read_points(setup, options.points)
    follows_fields = not system.period and not (system.linear_motion and system.additive)
    programs = setup.compile("densities.fields").programs if follows_fields else {}
    fields = [programs[f"field_{i}"] for i in range(len(programs))]
    kernel = GridFilter(system, Diffuser(system.n, side, window.TAIL, *window.fills(system.n, side)), fields)
    return window.start(kernel, setup, options.bounds)


def describe(setup: Setup, options: Options, latex: bool) -> str:
    text = f"The posterior on {window.read_points(setup, options.points)} points per axis, in a window that follows it."
    return window.as_comment(text) if latex else text

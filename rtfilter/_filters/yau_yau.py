"""Builds the Yau-Yau filter: this is the algorithm's off-line part."""

from typing import Annotated

import msgspec
import numpy as np

from .._errors import ConfigError
from .._native.core import Kernel
from .._native.densities import HermiteDiffuser, YauYauFilter
from .._types import Array
from . import window
from .setup import Setup

_DEFAULT_MODES = (96, 32)
_MOST_MODES = (1024, 512)
_TAIL = 1e-8
_FILLS = ((0.7, 0.45), (0.75, 0.55))
_MARGIN = 1.5
"""How far the window reaches beyond the last function's turning point, in the functions' own scale."""


class Options(window.Options):
    modes: Annotated[int, msgspec.Meta(ge=4, le=_MOST_MODES[0])] | None = None


def build(setup: Setup, options: Options) -> Kernel:
    n = setup.system.n
    window.check_states(setup, 2)
    modes, side = _sizes(setup, options)
    basis = HermiteDiffuser(n, _TAIL, *_FILLS[n - 1], *_solve_off_line(modes, side))
    return window.start(YauYauFilter(setup.system, basis), setup, options.bounds)


def describe(setup: Setup, options: Options, latex: bool) -> str:
    text = "The forward equation on {} Hermite functions per axis, with {} quadrature points.".format(
        *_sizes(setup, options)
    )
    return window.as_comment(text) if latex else text


def _sizes(setup: Setup, options: Options) -> tuple[int, int]:
    """The quadrature needs two points per function."""
    n = setup.system.n
    side = 0 if options.points is None else window.read_points(setup, options.points)
    modes = options.modes or min(side // 2, _MOST_MODES[n - 1]) or _DEFAULT_MODES[n - 1]
    if modes > _MOST_MODES[n - 1]:
        raise ConfigError(f"filter.modes: {modes} exceed the limit of {_MOST_MODES[n - 1]} for {n} states")
    return modes, max(side, window.read_points(setup, 2 * modes))


def _solve_off_line(count: int, side: int) -> tuple[Array, Array, Array]:
    """Galerkin's heat equation in its eigenfunctions, which solves it for every length of step at once.

    Returns those functions on the nodes (a row each), their rates of decay, and the derivative on the nodes.
    """
    nodes = np.linspace(-1, 1, side) * (np.sqrt(2 * count + 1) + _MARGIN)
    functions = _hermite_functions(count + 1, nodes)
    steps = np.sqrt(np.arange(count + 1) / 2)[:, None]
    derivatives = (steps[:-1] * np.roll(functions, 1, axis=0)[:-1] - steps[1:] * functions[1:]) * (nodes[1] - nodes[0])
    orthonormalise = np.linalg.inv(np.linalg.cholesky(functions[:-1] @ functions[:-1].T))
    basis, derivatives = orthonormalise @ functions[:-1], orthonormalise @ derivatives
    rates, mixing = np.linalg.eigh(derivatives @ derivatives.T / 2)
    derivative = basis @ derivatives.T
    padding = -count % 8
    modes = np.pad(mixing.T @ basis, ((0, padding), (0, 0)))
    return modes, np.pad(rates, (0, padding)), basis.T @ (derivative - derivative.T) @ basis / 2


def _hermite_functions(count: int, nodes: Array) -> Array:
    """By their recurrence, with the Gaussian kept in logarithms: alone it underflows where high orders do not."""
    rows, logs = np.empty((count, len(nodes))), -(nodes**2) / 2
    before, current = np.zeros(len(nodes)), np.ones(len(nodes))
    for k in range(count):
        rows[k] = current * np.exp(logs)
        following = np.sqrt(2 / (k + 1)) * nodes * current - np.sqrt(k / (k + 1)) * before
        size = np.hypot(current, following)
        before, current, logs = current / size, following / size, logs + np.log(size)
    return rows

"""The `prior` table: one Gaussian, a mixture of them, or a formula for the density."""

import math
from dataclasses import dataclass
from typing import Annotated, Any

import msgspec
import numpy as np

from ..._errors import ConfigError
from ..._types import Array
from .. import formula, limits, values
from ..density import MOST_STATES, Density, tabulate
from ..dynamics import make_tangent_space
from ..formula import Scope, Vocabulary
from ..formula.algebra import number, scalar
from ..model import Model
from ..sensors import Sensor
from .gaussians import Gaussian, in_tangent_space, moments
from .means import Start, read_mean, read_start

__all__ = ["Gaussian", "Prior", "Start", "read_bounds", "read_prior"]


class _PriorTable(msgspec.Struct):
    t: Annotated[float, msgspec.Meta(gt=-1e15, lt=1e15)] | None = None
    mean: Any = None
    std: Any = None
    cov: Any = None
    mixture: Annotated[list[Any], msgspec.Meta(min_length=1, max_length=1000)] | None = None
    density: Any = None
    bounds: Any = None


class _ComponentTable(msgspec.Struct):
    mean: Any
    weight: Annotated[float, msgspec.Meta(gt=0, lt=1e300)] = 1.0
    std: Any = None
    cov: Any = None


@dataclass(frozen=True)
class Prior:
    """In a kernel's coordinates."""

    t: float | None
    mean: Array
    cov: Array
    components: tuple[Gaussian, ...]
    """Their weights sum to one; `mean` and `cov` are those of the whole."""
    density: Density | None = None
    """If set, this is the prior, and `components` is the one Gaussian of the same moments."""
    start: Start | None = None
    """If set, `mean` is only a stand-in where it depends on the first reading."""
    nominals: tuple[float, ...] = ()
    """The quaternion of each rotation, about which its coordinates have the mean 0."""

    @property
    def is_gaussian(self) -> bool:
        return len(self.components) == 1 and self.density is None

    def sample(self, count: int, generator: "np.random.Generator") -> Array:
        """Draws in the shape (count, states)."""
        if self.density is not None:
            return self.density.sample(count, generator)
        counts = generator.multinomial(count, [part.weight for part in self.components])
        draws = [part.sample(size, generator) for part, size in zip(self.components, counts, strict=True) if size]
        return generator.permutation(np.concatenate(draws or [np.empty((0, len(self.mean)))]))


def read_prior(raw: object, model: Model, sensors: tuple[Sensor, ...], constants: Scope) -> Prior:
    table = values.convert(raw, _PriorTable, "prior")
    if table.density is not None:
        return _read_density(table, model, constants)
    if table.bounds is not None:
        raise ConfigError(
            'prior.bounds: they need prior.density. For a uniform prior add density = "1"; '
            "to keep the estimate inside, use model.bounds"
        )
    start = None
    if table.mixture is None:
        mean, start = read_start({} if table.mean is None else table.mean, model, sensors, constants)
        if start and table.t is not None:
            raise ConfigError("prior.t: a mean that comes from a reading holds at that reading's stamp. Drop prior.t")
        typed = [Gaussian(1.0, mean, model.layout.covariance(table.std, table.cov, constants, "prior"))]
    else:
        typed = _read_mixture(table, model, constants)
    parts, nominals = in_tangent_space(typed, model)
    return Prior(table.t, *moments(parts), parts, start=start, nominals=nominals)


def _read_mixture(table: _PriorTable, model: Model, constants: Scope) -> list[Gaussian]:
    if any(value is not None for value in (table.mean, table.std, table.cov)):
        raise ConfigError("prior: with a mixture, give mean and std or cov in each of its components")
    places = {f"prior.mixture[{i}]": part for i, part in enumerate(table.mixture or ())}
    tables = {at: values.convert(part, _ComponentTable, at) for at, part in places.items()}
    values.check_count(len(tables) * len(model.rotations), limits.MIXED_ROTATIONS, "rotations in all", "prior.mixture")
    total = sum(part.weight for part in tables.values())
    return [
        Gaussian(
            part.weight / total,
            read_mean(part.mean, model, constants, f"{at}.mean"),
            model.layout.covariance(part.std, part.cov, constants, at),
        )
        for at, part in tables.items()
    ]


def _read_density(table: _PriorTable, model: Model, constants: Scope) -> Prior:
    for key in ("mean", "std", "cov", "mixture"):
        if getattr(table, key) is not None:
            raise ConfigError(f"prior.{key}: prior.density already says all of the prior. Drop one of the two")
    if model.rotations:
        raise ConfigError("prior.density: it cannot describe a rotation. Use prior.std or prior.mixture")
    if len(model.states) > MOST_STATES:
        raise ConfigError(f"prior.density: it takes at most {MOST_STATES} states. For more, use prior.mixture")
    scope = constants.extended(make_tangent_space(model.layout, model.scales, -1).names(), "states and parameters")
    bounds = read_bounds(table.bounds, model, "prior.bounds", constants)
    for state in np.flatnonzero(np.array(model.is_angle) & np.isinf(bounds).all(axis=1)):
        bounds[state] = model.angle_lows[state] / model.scales[state] + np.array([0, math.tau])
    bounds = np.clip(bounds, model.bounds[:, :1], model.bounds[:, 1:])
    if (bounds[:, 0] == bounds[:, 1]).any():
        raise ConfigError("prior.bounds: they lie outside model.bounds")
    density = tabulate(scope.tree(table.density, "prior.density"), bounds, model.is_angle)
    mean, cov = density.moments()
    return Prior(table.t, mean, cov, (Gaussian(1.0, mean, cov),), density)


def read_bounds(raw: object, model: Model, place: str, constants: Scope | None = None) -> Array:
    """A row of low and high per coordinate, from a table by name, a list of pairs in order, or one pair for all."""
    if constants is None:
        numbers = {formula.canonical(name): scalar(number(value)) for name, value in model.parameters.items()}
        constants = Scope(Vocabulary(), numbers)
    bounds = model.layout.ranges({} if raw is None else raw, place, constants)
    bounds /= np.array(model.scales)[:, None]
    return bounds

"""The `prior` table: one Gaussian, a mixture of them, or a formula for the density."""

from dataclasses import dataclass
from typing import Annotated, Any

import msgspec
import numpy as np

from .._errors import ConfigError
from .._types import Array
from . import formula, values
from .density import MOST_STATES, Density, tabulate
from .model import Model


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
    weight: values.Positive = 1.0
    std: Any = None
    cov: Any = None


@dataclass(frozen=True)
class Gaussian:
    weight: float
    mean: Array
    cov: Array


@dataclass(frozen=True)
class Start:
    """A mean that is worked out from the first reading."""

    columns: tuple[int, ...]
    """Indices into `Config.columns`."""
    mean: tuple[formula.Tree, ...]
    """One per `Model.mean_names`, in the user's units. ("state", k) is the reading of `columns[k]`."""


@dataclass(frozen=True)
class Prior:
    t: float | None
    mean: Array
    cov: Array
    components: tuple[Gaussian, ...]
    """Their weights sum to one; `mean` and `cov` are those of the whole."""
    density: Density | None = None
    """If set, this is the prior, and `components` is the one Gaussian of the same moments."""
    start: Start | None = None

    @property
    def is_gaussian(self) -> bool:
        return len(self.components) == 1 and self.density is None

    def sample(self, count: int, generator: "np.random.Generator") -> Array:
        """Draws in the shape (count, states)."""
        if self.density is not None:
            return self.density.sample(count, generator)
        counts = generator.multinomial(count, [part.weight for part in self.components])
        draws = [
            generator.multivariate_normal(part.mean, part.cov, size, method="eigh", check_valid="ignore")
            for part, size in zip(self.components, counts, strict=True)
        ]
        return generator.permutation(np.concatenate(draws))


def read_prior(raw: object, model: Model) -> Prior:
    table = values.convert(raw, _PriorTable, "prior")
    if table.density is not None:
        return _read_density(table, model)
    if table.bounds is not None:
        raise ConfigError('prior.bounds: they need prior.density. For a uniform prior add density = "1"')
    if table.mixture is None:
        whole = _ComponentTable(0 if table.mean is None else table.mean, 1.0, table.std, table.cov)
        only = _read_gaussian(whole, 1.0, model, "prior")
        return Prior(table.t, only.mean, only.cov, (only,))
    if any(value is not None for value in (table.mean, table.std, table.cov)):
        raise ConfigError("prior: with a mixture, give mean and std or cov in each of its components")
    places = [f"prior.mixture[{i}]" for i in range(len(table.mixture))]
    tables = [values.convert(part, _ComponentTable, at) for part, at in zip(table.mixture, places, strict=True)]
    total = sum(part.weight for part in tables)
    parts = tuple(_read_gaussian(part, total, model, at) for part, at in zip(tables, places, strict=True))
    mean = np.sum([part.weight * part.mean for part in parts], axis=0)
    cov = np.sum([part.weight * (part.cov + np.outer(part.mean - mean, part.mean - mean)) for part in parts], axis=0)
    return Prior(table.t, mean, cov, parts)


def _read_gaussian(table: _ComponentTable, total_weight: float, model: Model, place: str) -> Gaussian:
    mean = values.vector(table.mean, model.states, model.parameters, f"{place}.mean", default=0)
    cov = values.covariance(table.std, table.cov, model.states, model.parameters, place)
    return Gaussian(table.weight / total_weight, mean, cov)


def _read_density(table: _PriorTable, model: Model) -> Prior:
    for key in ("mean", "std", "cov", "mixture"):
        if getattr(table, key) is not None:
            raise ConfigError(f"prior.{key}: prior.density already says all of the prior. Drop one of the two")
    if len(model.states) > MOST_STATES:
        raise ConfigError(f"prior.density: it takes at most {MOST_STATES} states. For more, use prior.mixture")
    names = {name: tree for name, tree in model.names.items() if tree[0] == "state"}
    names |= {formula.canonical(name): ("number", value) for name, value in model.parameters.items()}
    bounds = read_bounds(table.bounds, model, "prior.bounds")
    for state in np.flatnonzero(np.array(model.is_angle) & np.isinf(bounds).all(axis=1)):
        bounds[state] = -np.pi, np.pi
    density = tabulate(formula.parse(table.density, names, "prior.density"), bounds)
    mean, cov = density.moments()
    return Prior(table.t, mean, cov, (Gaussian(1.0, mean, cov),), density)


def read_bounds(raw: object, model: Model, place: str) -> Array:
    """A row of low and high per state, from a table by name, a list of pairs in order, or one pair for all."""

    def read(pair: object, at: str) -> list[float]:
        if not isinstance(pair, list) or len(pair) != 2:
            raise ConfigError(f"{at}: expected [low, high], got {pair!r:.60}")
        low, high = (x if x in (-np.inf, np.inf) else values.number(x, model.parameters, at) for x in pair)
        if not low < high:
            raise ConfigError(f"{at}: low must be less than high, got [{low:g}, {high:g}]")
        return [low, high]

    if isinstance(raw, list) and not any(isinstance(pair, list) for pair in raw):
        raw = [raw] * len(model.states)
    return np.array(values.per_name({} if raw is None else raw, model.states, place, read, [-np.inf, np.inf]))

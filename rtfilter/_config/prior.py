"""The `prior` table: one Gaussian or a mixture of them."""

from dataclasses import dataclass
from typing import Annotated, Any

import msgspec
import numpy as np

from .._errors import ConfigError
from .._types import Array
from . import values
from .model import Model


class _PriorTable(msgspec.Struct):
    t: Annotated[float, msgspec.Meta(gt=-1e15, lt=1e15)] | None = None
    mean: Any = None
    std: Any = None
    cov: Any = None
    mixture: Annotated[list[Any], msgspec.Meta(min_length=1, max_length=1000)] | None = None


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
class Prior:
    t: float | None
    mean: Array
    cov: Array
    components: tuple[Gaussian, ...]
    """Their weights sum to one; `mean` and `cov` are those of the whole."""

    @property
    def is_gaussian(self) -> bool:
        return len(self.components) == 1

    def sample(self, count: int, generator: "np.random.Generator") -> Array:
        """Draws in the shape (count, states)."""
        counts = generator.multinomial(count, [part.weight for part in self.components])
        draws = [
            generator.multivariate_normal(part.mean, part.cov, size, method="eigh", check_valid="ignore")
            for part, size in zip(self.components, counts, strict=True)
        ]
        return generator.permutation(np.concatenate(draws))


def read_prior(raw: object, model: Model) -> Prior:
    table = values.convert(raw, _PriorTable, "prior")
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

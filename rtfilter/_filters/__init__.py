"""One builder per kind of filter.

A builder is a module with `Options`, a msgspec Struct of its keys in [filter], and `build(setup, options)`, which
returns a kernel set to the prior or raises ConfigError. It may have `describe(setup, options, latex)` for
`rtfilter check`.
"""

import importlib
from types import ModuleType
from typing import Any, NamedTuple

import msgspec

from .._compiler import Backend
from .._config import Config, values
from .._errors import ConfigError, suggestion


class Kind(NamedTuple):
    """What a kind is. features.py has what it works with."""

    builder: str
    has_posterior: bool = False
    """It carries the density itself, not only moments. So does `moment` with the mixture closure."""
    exactness: int | None = None
    """Its rank as a reference, if it computes the true posterior."""
    has_own_programs: bool = False
    """It evaluates h by programs of its own derivation."""
    size_key: str | None = None
    """The option to which a step's cost is proportional."""


SIGMA_POINT_KINDS = ("ukf", "ckf", "ghkf", "sparse_grid")
GAUSSIAN_KINDS = ("kalman", "ekf", *SIGMA_POINT_KINDS)
KINDS = {
    "moment": Kind("moment", has_own_programs=True),
    "ekf": Kind("ekf"),
    "sir": Kind("sir", has_posterior=True, size_key="particles"),
    "kalman": Kind("kalman", exactness=0),
    **dict.fromkeys(SIGMA_POINT_KINDS, Kind("sigma_point")),
    "enkf": Kind("enkf"),
    "gaussian_sum": Kind("gaussian_sum", has_posterior=True),
    "bilinear": Kind("bilinear", has_own_programs=True),
    "grid": Kind("grid", has_posterior=True, exactness=1),
    "yau_yau": Kind("yau_yau", has_posterior=True, exactness=3),
    "direct": Kind("direct", has_posterior=True, exactness=2),
}


class Choice(msgspec.Struct):
    kind: str = "ekf"
    backend: Backend = "auto"


def builder_of(kind: str) -> ModuleType:
    if kind not in KINDS:
        raise ConfigError(f"filter.kind: unknown kind {kind!r}. {suggestion(kind, KINDS)}")
    return importlib.import_module(f"{__name__}.{KINDS[kind].builder}")


def read_options(config: Config) -> tuple[Choice, Any]:
    """Keys of other kinds may stay in the table; a key of no kind may not."""

    def read(schema: type[values.Schema]) -> values.Schema:
        own = {key: value for key, value in config.filter.items() if key in schema.__struct_fields__}
        return values.convert(own, schema, "filter")

    choice = read(Choice)
    schema = builder_of(choice.kind).Options
    if not set(config.filter) <= {*Choice.__struct_fields__, *schema.__struct_fields__}:
        every_key = {key for kind in KINDS for key in builder_of(kind).Options.__struct_fields__}
        values.check_keys(config.filter, sorted({*Choice.__struct_fields__, *every_key}), "filter")
    return choice, read(schema)

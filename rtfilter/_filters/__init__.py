"""One builder per kind of filter.

A builder is a module with `Options`, a msgspec Struct of its keys in [filter], and `build(setup, options)`, which
returns a kernel set to the prior or raises ConfigError. It may have `describe(setup, options, latex)` for
`rtfilter check`.
"""

import importlib
from types import ModuleType
from typing import Any

import msgspec

from .._compiler import Backend
from .._config import Config, values
from .._errors import ConfigError, suggestion

BUILDERS = {
    "moment": "moment",
    "ekf": "ekf",
    "sir": "sir",
    "kalman": "kalman",
    "ukf": "sigma_point",
    "ckf": "sigma_point",
    "ghkf": "sigma_point",
    "sparse_grid": "sigma_point",
    "enkf": "enkf",
    "gaussian_sum": "gaussian_sum",
    "bilinear": "bilinear",
    "grid": "grid",
    "yau_yau": "yau_yau",
    "direct": "direct",
}
SIGMA_POINT_KINDS = ("ukf", "ckf", "ghkf", "sparse_grid")
GAUSSIAN_KINDS = ("kalman", "ekf", *SIGMA_POINT_KINDS)


class Choice(msgspec.Struct):
    kind: str = "ekf"
    backend: Backend = "auto"


def builder_of(kind: str) -> ModuleType:
    if kind not in BUILDERS:
        raise ConfigError(f"filter.kind: unknown kind {kind!r}. {suggestion(kind, BUILDERS)}")
    return importlib.import_module(f"{__name__}.{BUILDERS[kind]}")


def read_options(config: Config) -> tuple[Choice, Any]:
    """Keys of other kinds may stay in the table; a key of no kind may not."""

    def read(schema: type[values.Schema]) -> values.Schema:
        own = {key: value for key, value in config.filter.items() if key in schema.__struct_fields__}
        return values.convert(own, schema, "filter")

    choice = read(Choice)
    schema = builder_of(choice.kind).Options
    if not set(config.filter) <= {*Choice.__struct_fields__, *schema.__struct_fields__}:
        every_key = {key for kind in BUILDERS for key in builder_of(kind).Options.__struct_fields__}
        values.check_keys(config.filter, sorted({*Choice.__struct_fields__, *every_key}), "filter")
    return choice, read(schema)

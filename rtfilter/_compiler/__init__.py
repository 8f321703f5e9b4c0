"""From a derivation to programs that kernels can run, through the cache."""

import functools
import hashlib
import importlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import msgspec

from .._config import Config
from .._config.trees import digest
from .._derive.code import Code, Derivation, TooLongError
from .._derive.formulas import Formulas, flat, too_long
from .._derive.graph import Graph
from .._derive.singularities import FOR_JACOBIANS
from .._errors import ConfigError
from .._native.core import Program
from .._version import __version__
from . import cache, native, portable, toolchain

Backend = Literal["auto", "native", "portable"]

_REMEMBERED = 64
_MOST_EFFORT = 1_000_000
_derivations: dict[str, Derivation] = {}


@dataclass(frozen=True)
class Compiled:
    programs: dict[str, Program]
    facts: dict[str, Any]
    backend: Backend
    fallback: str | None
    """Why `auto` did not choose the native back end."""


def compile_model(config: Config, backend: Backend, module: str, **options: object) -> Compiled:
    """Runs `derive(formulas, **options)` of the named module in rtfilter._derive, unless the cache has its result."""
    derivation = derive(config, module, **options)
    programs, chosen, fallback = _load(derivation.codes, backend)
    return Compiled(programs, derivation.facts, chosen, fallback)


def derive(config: Config, module: str, **options: object) -> Derivation:
    """The result may depend on the formulas and the options, but on no name and no value of a parameter."""
    name = cache.key(_structure(config), module, sorted(options.items()), source_digest()) + ".derivation"
    if name not in _derivations:
        if len(_derivations) >= _REMEMBERED:
            _derivations.clear()
        entry = cache.read(name)
        content = entry[1] if entry else _derive_afresh(config, module, options)
        if not entry:
            cache.write(name, content)
        _derivations[name] = msgspec.msgpack.decode(content, type=Derivation)
    return _derivations[name]


def _derive_afresh(config: Config, module: str, options: dict[str, object]) -> bytes:
    source = importlib.import_module(f"rtfilter._derive.{module}")
    graph = Graph()
    graph.effort = _MOST_EFFORT
    model = Formulas(config, graph, getattr(source, "SERIES", FOR_JACOBIANS))
    try:
        return msgspec.msgpack.encode(source.derive(model, **options))
    except TooLongError:
        raise too_long(model.costliest()) from None


def _load(codes: dict[str, Code], backend: Backend) -> tuple[dict[str, Program], Backend, str | None]:
    if backend == "portable" or not codes:
        return portable.load(codes), "portable", None
    try:
        return native.load(codes), "native", None
    except native.BuildError as error:
        if backend == "native" and not isinstance(error, toolchain.OutOfPatienceError):
            raise ConfigError(f'filter.backend: {error}. The back end "portable" needs no compiler') from None
        return portable.load(codes), "portable", str(error)


def _structure(config: Config) -> object:
    model, sensors, start = config.model, config.sensors, config.prior.start
    groups = [
        model.motion,
        *model.noise,
        model.typed_motion,
        *model.typed_noise,
        tuple(model.outputs.values()),
        start.mean if start else (),
        *(trees for s in sensors for trees in (s.measures, s.typed_measures, s.std_formulas or ())),
    ]
    return (
        digest(flat(groups)),
        list(map(len, groups)),
        (model.discrete, len(model.inputs), len(model.constants), len(start.columns) if start else None),
        (model.dt_slot, model.nominal_slot, model.given_slot, model.rotations),
        [(len(sensor.given), sensor.rotations) for sensor in sensors],
    )


@functools.cache
def source_digest() -> str:
    """Two builds can share a version number, so the derivations' own source is part of the key."""
    package = Path(__file__).parent.parent
    files = sorted([*package.glob("_derive/**/*.py"), *package.glob("_compiler/**/*.py")])
    return hashlib.sha256(__version__.encode() + b"".join(path.read_bytes() for path in files)).hexdigest()

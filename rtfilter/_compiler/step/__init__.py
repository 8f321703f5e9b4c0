"""From the plan of a generated step to a fast path that the stepper can take."""

import functools

import msgspec
import numpy as np

from ..._derive.code import Derivation
from ..._derive.step.plan import Plan
from ..._native.core import CompiledStep, FastPath, InterpretedStep, System
from ..._types import Array
from .. import native, portable
from .c_source import entries, translation_unit, uses_rows
from .interpreter import Assembly

_FLAGS = ("-ffp-contract=fast", "-fopenmp-simd")


class _Generated:
    """What all filters of one structure share. Fitting builds hundreds of them."""

    def __init__(self, derivation: Derivation) -> None:
        self.derivation = derivation
        self.plan = msgspec.convert(derivation.facts["plan"], Plan)

    @functools.cached_property
    def addresses(self) -> dict[int, int]:
        # Only at -O2 do a matrix product's sums stay in registers. Straight-line code is as fast as it is short.
        level = "-O2" if uses_rows(self.plan) else "-Os"
        library = native.library(translation_unit(self.plan, self.derivation.codes), (level, *_FLAGS))
        return {sensor: native.address(library, name) for sensor, name in entries(self.plan).items()}

    @functools.cached_property
    def assembly(self) -> Assembly:
        return Assembly(self.plan, self.derivation.codes)

    def work(self, system: System) -> Array:
        work, prepare = np.zeros(self.plan.work_size), portable.load({"": self.derivation.codes["prepare"]})[""]
        work[self.plan.prepared] = system.evaluate(prepare, np.empty(0))
        return work


_REMEMBERED = 16
_generated: dict[int, _Generated] = {}


def load(derivation: Derivation, system: System, longest: float, is_native: bool) -> FastPath:
    """Raises native.BuildError."""
    if id(derivation) not in _generated:
        if len(_generated) >= _REMEMBERED:
            _generated.clear()
        _generated[id(derivation)] = _Generated(derivation)
    generated = _generated[id(derivation)]
    if is_native:
        return CompiledStep(system, generated.work(system), longest, generated.addresses)
    return InterpretedStep(system, generated.work(system), longest, generated.assembly)

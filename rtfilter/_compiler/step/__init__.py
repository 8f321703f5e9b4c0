"""From the plan of a generated step to a shortcut that the stepper can take."""

import functools

import msgspec
import numpy as np

from ..._derive.code import Derivation
from ..._derive.step.plan import Compute, Plan
from ..._native.core import System
from ..._native.shortcuts import CompiledStep, InterpretedStep, Shortcut
from ..._types import Array
from .. import native, portable
from .c_source import entries, translation_unit

# The code comes folded and without common subexpressions, so most of what -O2 adds would only take time.
_FLAGS = (
    "-O1",
    "-fexpensive-optimizations",
    "-ffp-contract=fast",
    "-fopenmp-simd",
    "-fno-math-errno",
    "-fno-trapping-math",
)


class _Generated:
    """What all filters of one structure share. Fitting builds hundreds of them."""

    def __init__(self, derivation: Derivation) -> None:
        self.derivation = derivation
        self.plan = msgspec.convert(derivation.facts["plan"], Plan)
        self.prepare = portable.load({"prepare": derivation.codes["prepare"]})["prepare"]

    @functools.cached_property
    def addresses(self) -> dict[int, int]:
        library = native.library(translation_unit(self.plan, self.derivation.codes), _FLAGS)
        return {sensor: native.address(library, name) for sensor, name in entries(self.plan).items()}

    def work(self, system: System) -> Array:
        work = np.zeros(self.plan.work_size)
        work[self.plan.prepared] = system.evaluate(self.prepare, np.empty(0))
        return work


_REMEMBERED = 16
_generated: dict[int, _Generated] = {}


def load(derivation: Derivation, system: System, longest: float, is_native: bool) -> Shortcut:
    """Raises native.BuildError."""
    if id(derivation) not in _generated:
        if len(_generated) >= _REMEMBERED:
            _generated.clear()
        _generated[id(derivation)] = _Generated(derivation)
    generated = _generated[id(derivation)]
    if is_native:
        return CompiledStep(system, generated.work(system), longest, generated.addresses)
    programs = portable.load(derivation.codes)
    phases = {
        name: [(programs[each.code], each.reads, each.writes) for each in statements if isinstance(each, Compute)]
        for name, statements in generated.plan.phases.items()
    }
    return InterpretedStep(system, generated.work(system), longest, phases)

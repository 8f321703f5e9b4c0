cimport cython

from ..core.program cimport Program
from ..core.shortcut cimport Route, Shortcut
from .moment cimport MomentFilter


@cython.final
cdef class DriftlessStep(Shortcut):
    cdef MomentFilter kernel
    cdef Program diffuse

    cdef bint take(self, Route* route) noexcept nogil

cimport cython
from cpython.object cimport PyObject

from ..core.shortcut cimport Route, Shortcut
from .moment cimport MomentFilter


@cython.final
cdef class DriftlessStep(Shortcut):
    cdef MomentFilter kernel
    cdef PyObject** steps       # by sensor; from rtfilter/_derive/moments/driftless.py
    cdef double* given
    cdef double* result

    cdef bint take(self, Route* route) noexcept nogil

cimport cython
from cpython.object cimport PyObject

from ..core.fast_path cimport FastPath, StepCall
from .moment cimport MomentFilter


@cython.final
cdef class DriftlessStep(FastPath):
    cdef MomentFilter kernel
    cdef PyObject** steps       # by sensor; from rtfilter/_derive/moments/driftless.py
    cdef double* given
    cdef double* result

    cdef bint take(self, StepCall* call) noexcept nogil

cimport cython

from ..core.system cimport System
from ..numerics.memory cimport Arena


@cython.final
cdef class PointPaths:
    # Follows weighted points along the drift, all with the same steps. A point that cannot follow becomes NaN.
    cdef System system
    cdef int n
    cdef Py_ssize_t count       # a multiple of 8; state i of point k is points[i * count + k]
    cdef double* points
    cdef double* weights        # their sum is 1
    cdef double* deviations     # per state: errors far below this do not matter
    cdef int budget             # of steps tried

    cdef Arena arena
    cdef double* stage_rates
    cdef double* trial
    cdef double* errors
    cdef double* excess

    # False if the budget ran out; the points are then of no use.
    cdef bint follow(self, double t, double span) noexcept nogil

    cdef void evaluate(self, const double* points, double t, int stage) noexcept nogil
    cdef double attempt(self, double t, double h, bint short) noexcept nogil
    cdef void accept(self) noexcept nogil

cimport cython

from ..core.kernel cimport Observation
from ..numerics.memory cimport Arena


@cython.final
cdef class NodePool:
    # The mean and the covariance of a reading's residual over parts that were weighed at nodes, for the gate.
    cdef int size
    cdef double weight
    cdef double* mean
    cdef double* scatter
    cdef double* away
    cdef Arena arena

    cdef void clear(self, int size) noexcept nogil

    # Only the lower triangle of `cov` is read. It includes the sensor's noise.
    cdef void add(self, double weight, const double* residual, const double* cov) noexcept nogil

    cdef void answer(self, Observation* obs) noexcept nogil


# `condition_in_turn` for a covariance whose noise may be lost to rounding beside the rest.
cdef void condition_safely(int size, double* residual, double* cov, double* S) noexcept nogil

cimport cython
from cpython.object cimport PyObject

from ..core.kernel cimport Observation
from ..core.program cimport Program
from ..core.rules cimport OK
from .moment_flow cimport MomentFlow


cdef class MomentFilter(MomentFlow):
    # The state is the mean, the covariance and the higher central moments. Every program reads it as its arguments.
    cdef dict programs
    cdef list powers
    cdef Program gaussian       # the higher moments of the Gaussian with this covariance
    cdef Program fuse           # also takes the residual, the Taylor coefficients of h and the noise's variance
    cdef PyObject** expansions  # per sensor and component: E[h], then those coefficients
    cdef int width              # of an expansion
    cdef double* arguments
    cdef double* result
    cdef double* other
    cdef double* normal
    cdef int side               # of the matrix of moments that must be semidefinite
    cdef int* matrix_slots      # where each of its entries is in the state; -1 for 1, -2 for 0
    cdef double* matrix

    cdef void add_gaussian(self, double factor) noexcept nogil

    @cython.final
    cdef inline void expand(self, const Observation* obs, int k, double* out) noexcept nogil

    @cython.final
    cdef inline void fuse_component(self, Observation* obs, int k) noexcept nogil

    cdef bint has_no_negative_square(self, const double* moments) noexcept nogil
    cdef int approach_gaussian(self) noexcept nogil

    cdef inline double* higher(self) noexcept nogil:
        return self.state + self.n + self.n * self.n

    cdef inline bint is_realisable(self, const double* moments) noexcept nogil:
        """Given that the covariance is semidefinite."""
        return self.side <= 1 + self.n or self.has_no_negative_square(moments)

    cdef inline int keep_realisable(self) noexcept nogil:
        return OK if self.is_realisable(self.state) else self.approach_gaussian()

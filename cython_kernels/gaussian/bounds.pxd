cimport cython

from ..numerics.memory cimport Arena


cdef enum Cause:
    PREDICTED       # the state stops at its bound
    UNDER_WAY       # within a prediction it bounces, so that on the way it is as much inside the bound as outside
    READ            # it goes to the likeliest point inside


@cython.final
cdef class Bounds:
    # A lowest and a highest value for some of the states.
    cdef int n, count
    cdef int* states
    cdef double* lows
    cdef double* highs
    cdef double* pushes
    cdef Arena arena

    cdef bint contain(self, const double* x) noexcept nogil

    # The states of x are `stride` apart. NaN stays.
    cdef void clip(self, double* x, Py_ssize_t stride) noexcept nogil

    # For a cause other than READ.
    cdef void stop(self, double* x, Py_ssize_t stride, Cause cause) noexcept nogil

    # Moves the mean to the likeliest point inside, and returns the squared distance in standard deviations.
    cdef double project(self, double* mean, const double* cov) noexcept nogil

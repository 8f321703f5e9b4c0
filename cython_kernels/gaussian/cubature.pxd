cimport cython

from ..numerics.memory cimport Arena


@cython.final
cdef class Cubature:
    # A rule for Gaussian expectations, symmetric and exact to at least the third degree. Every array of values has
    # a row per quantity and `stride` points in a row; the padding repeats the first point, with no weight.
    cdef int n
    cdef Py_ssize_t stride
    cdef bint has_negative_weights
    cdef double* nodes
    cdef double* mean_weights
    cdef double* cov_weights

    cdef Arena arena
    cdef double* row
    cdef double* rest
    cdef double* variances

    cdef void place(self, const double* mean, const double* chol, double* points) noexcept nogil

    # The statistical linearisation of `count` quantities, whose values at the points are overwritten: their mean,
    # their Jacobian by the state (count x n) and the semidefinite covariance of what it leaves unexplained.
    # False if a value is not finite.
    cdef bint linearise(
        self, const double* chol, int count, double* values, double* mean, double* jacobian, double* scatter
    ) noexcept nogil

    # Makes a weighted sum of squares semidefinite, which negative weights may not. `jacobian`, by the nodes, sets the
    # scale of what is only rounding; they may be NULL.
    cdef void drop_negative_part(self, int count, const double* jacobian, double* scatter) noexcept nogil

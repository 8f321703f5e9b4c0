cimport cython

from ..numerics.memory cimport Arena, padded


@cython.final
cdef class Atoms:
    # Many weighted Gaussians, narrow along one state, that stand for a density until it is closed again.
    # Each quantity is a row with an entry per atom. Of a covariance only the lower triangle is kept.
    cdef int n
    cdef Py_ssize_t capacity, count
    cdef double* weights
    cdef double* rows
    cdef Arena arena

    cdef inline double* mean(self, Py_ssize_t i) noexcept nogil:
        return self.rows + i * self.capacity

    cdef inline double* cov(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        return self.rows + (self.n + i * (i + 1) // 2 + j) * self.capacity

    cdef inline Py_ssize_t width(self) noexcept nogil:
        return padded(self.count)

    cdef void append(self, double weight, const double* mean, const double* cov) noexcept nogil

    # Drops the atoms that are not finite, makes the weights sum to one and fills the rows' padding.
    # Returns the weight that it kept. The functions below need that.
    cdef double tidy(self) noexcept nogil

    # Brings each angle within pi of its mean.
    cdef void gather_angles(self, const int* is_angle) noexcept nogil

    # The mean and the covariance under other weights, whose sum it returns.
    cdef double summarise(self, const double* weights, double* mean, double* cov) noexcept nogil

    cdef void pad(self) noexcept nogil
    cdef void drop_lost(self) noexcept nogil


# Splits a covariance into `loading`, how far the mean moves with one standard deviation of the state on `axis`, and
# `rest`, the covariance given that state.
cdef void cut_along(int n, int axis, const double* cov, double* loading, double* rest) noexcept nogil

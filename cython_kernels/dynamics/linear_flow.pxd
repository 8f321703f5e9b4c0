cimport cython

from ..numerics.memory cimport Arena


@cython.final
cdef class LinearFlow:
    # The exact effect of a stretch of time on linear dynamics. The three results hold until the next call.
    cdef int n
    cdef double* transition
    cdef double* integral       # times the drift at the start, or the map's first move, this is the mean's whole move
    cdef double* noise

    cdef Arena arena
    cdef double* remembered
    cdef double* spans
    cdef int oldest
    cdef double* work

    # For dynamics that never change: selects the results for this span, if they are among the last few.
    cdef bint recall(self, double span) noexcept nogil

    # dx = slope x dt + dW with cov(dW) = noise_cov dt.
    cdef void discretise(self, const double* slope, const double* noise_cov, double dt) noexcept nogil

    # x <- slope x + w with cov(w) = noise_cov, `count` times.
    cdef void repeat(self, const double* slope, const double* noise_cov, double count) noexcept nogil

    cdef void claim(self, double span) noexcept nogil
    cdef void select(self, int slot) noexcept nogil
    cdef void sum_series(self, const double* slope, const double* noise_cov, double h) noexcept nogil
    cdef void double_span(self) noexcept nogil

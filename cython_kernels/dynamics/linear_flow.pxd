cimport cython

from ..numerics.memory cimport Arena


@cython.final
cdef class LinearFlow:
    # The exact effect of a stretch of time on linear dynamics. The results hold until the next call.
    cdef int n
    cdef double* transition
    cdef double* integral       # times the drift at the start, or the map's first move, this is the mean's whole move
    cdef double* noise
    cdef double* ramp           # if `ramped`: the move under a push that rises from 0 with unit rate

    cdef Arena arena
    cdef bint ramped
    cdef double* remembered     # per slot: the results, then the Jacobian and the noise that they came from
    cdef double* spans
    cdef int slots, oldest
    cdef double* departures     # the transition's diagonal less 1
    cdef double* work

    # In these two D follows the Jacobian in memory. They reuse recent results if all arguments are the same to the bit.
    # dx = F x dt + dW with cov(dW) = D dt.
    cdef void discretise(self, const double* F, double dt) noexcept nogil

    # x <- F x + w with cov(w) = D, `count` times.
    cdef void repeat(self, const double* F, double count) noexcept nogil

    cdef inline bint recall(self, const double* F, double span) noexcept nogil
    cdef void scale_and_square(self, const double* F, double dt) noexcept nogil
    cdef void claim(self, const double* F, double span) noexcept nogil
    cdef inline void select(self, int slot) noexcept nogil
    cdef void sum_series(self, const double* F, const double* noise_cov, double h) noexcept nogil
    cdef void double_span(self, double h) noexcept nogil
    cdef void keep_diagonal(self, double* squared) noexcept nogil

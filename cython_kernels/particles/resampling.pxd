cimport cython
from libc.stdint cimport uint64_t

from ..numerics.memory cimport Arena


@cython.final
cdef class Resampler:
    cdef int scheme
    cdef int count
    cdef int* parents       # the result: which old particle each new one copies, in rising order for most schemes

    cdef Arena arena
    cdef double* probes
    cdef double* remainders

    # The weights need not be normalised; `total` is their sum.
    cdef void draw(self, const double* weights, double total, uint64_t* generator) noexcept nogil

    cdef void systematic(self, const double* weights, double total, double offset) noexcept nogil
    cdef void multinomial(self, const double* weights, double total, uint64_t* generator, int first) noexcept nogil
    cdef void residual(self, const double* weights, double total, uint64_t* generator) noexcept nogil
    cdef void match_probes(self, const double* weights, int first) noexcept nogil

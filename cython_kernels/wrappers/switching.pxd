cimport cython

from ..numerics.memory cimport Arena


@cython.final
cdef class Switching:
    # The Markov chain of the modes.
    cdef int count
    cdef double fastest         # the rate at which the shortest mode is left
    cdef double* jump           # the chances at each tick of a clock with that rate
    cdef double span
    cdef double* chances
    cdef double* work
    cdef Arena arena

    # From the mode of each row to that of each column. It holds until the next call.
    cdef const double* over(self, double dt) noexcept nogil

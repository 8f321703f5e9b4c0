cimport cython

from ..core.system cimport System
from ..numerics.memory cimport Arena
from .linear_flow cimport LinearFlow
from .phases cimport Phases


@cython.final
cdef class StiffStep:
    # A step whose length the drift's fastest rate does not limit. The results are those of the latest attempt.
    cdef double* transition
    cdef double* noise
    cdef bint starts            # whether the drift was finite at its start

    cdef System system
    cdef int n
    cdef LinearFlow linear
    cdef Phases phases
    cdef Arena arena
    cdef double* whole          # the end, the transition and the noise by one step
    cdef double* middle
    cdef double* end            # the same by two
    cdef double* local
    cdef double* largest_move
    cdef double* work

    # Before the first attempt of a prediction.
    cdef void begin(self) noexcept nogil

    # Returns the error as a multiple of that allowed, which grows as h^2; infinite if the end is not finite.
    cdef double attempt(self, const double* x, const double* cov, double t, double h, bint last) noexcept nogil

    cdef void accept(self, double* x) noexcept nogil

    cdef bint take(self, const double* x, double t, double h, double* end) noexcept nogil
    cdef double excess(self, const double* cov, bint last) noexcept nogil

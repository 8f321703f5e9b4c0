cimport cython

from ..core.system cimport System
from ..dynamics.flow cimport Flow
from ..gaussian.split_and_merge cimport Mixture
from ..numerics.memory cimport Arena
from .atom_motion cimport AtomMotion
from .atoms cimport Atoms
from .closer cimport Closer


@cython.final
cdef class MixturePrediction:
    # Moves the closer's mixture through time.
    cdef System system
    cdef int n
    cdef Mixture mixture
    cdef Atoms atoms
    cdef Closer closer
    cdef AtomMotion motion
    cdef Flow flow

    cdef Arena arena
    cdef int node_count         # of the rule that splits a part along the axis
    cdef double* nodes
    cdef double* node_weights
    cdef double* guide          # the mixture's mean and covariance
    cdef double* noise          # D there
    cdef double* point
    cdef double* work

    # As `Kernel.predict`.
    cdef int advance(self, double t, double dt) noexcept nogil

    cdef int move_linearly(self, double t, double dt) noexcept nogil
    cdef int move_parts_alone(self, double t, double dt) noexcept nogil
    cdef void propagate_part(self, int index) noexcept nogil
    cdef int iterate(self, double t, double count) noexcept nogil
    cdef int integrate(self, double t, double dt) noexcept nogil
    cdef bint substep(self, double t, double h) noexcept nogil
    cdef double longest_step(self, double t, double left) noexcept nogil
    cdef bint turns_far(self, double t, double h) noexcept nogil
    cdef double typical_rate(self, double t, double h) noexcept nogil
    cdef bint noise_outruns_series(self, double t, double h) noexcept nogil
    cdef void split(self, double noise_span) noexcept nogil
    cdef int close(self) noexcept nogil

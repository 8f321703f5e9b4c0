cimport cython

from ..core.system cimport System
from ..numerics.memory cimport Arena
from .atoms cimport Atoms
from .point_paths cimport PointPaths


@cython.final
cdef class AtomMotion:
    # Moves each of a set of tidy atoms as a Gaussian filter would, all at once.
    cdef System system
    cdef int n
    cdef Atoms atoms
    cdef PointPaths paths

    cdef Arena arena
    cdef int columns            # of the atoms' factors, without those that are zero in all
    cdef double* factors
    cdef double* images         # of the points, under the map or g
    cdef double* noise          # per atom, the lower triangle of E[g g']
    cdef double* linearisation

    # Along the drift, or through the map. False if `paths` ran out of steps.
    cdef bint move(self, double t, double span) noexcept nogil

    # Notes each atom's noise at this time, and adds what was noted, for a span of time.
    cdef void find_noise(self, double t) noexcept nogil
    cdef void add_noise(self, double span) noexcept nogil

    # D at one point, which holds until the next call.
    cdef const double* noise_at(self, const double* x, double t) noexcept nogil

    cdef void factorise(self) noexcept nogil
    cdef void place(self) noexcept nogil

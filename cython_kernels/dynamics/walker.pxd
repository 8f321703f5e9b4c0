cimport cython
from libc.stdint cimport uint64_t

from ..core.system cimport System
from ..numerics.memory cimport Arena
from .flow cimport Flow
from .point_motion cimport PointPropagator


@cython.final
cdef class Walker:
    # One random path of the model. It takes inputs and constants from the system's environment, and keeps the
    # rotations' nominal quaternions there: after a walk their coordinates are 0.
    cdef double* x
    cdef double* averages       # of h over the latest walk, for the integrated sensors' components in turn

    cdef System system
    cdef PointPropagator propagator
    cdef Flow flow
    cdef Arena arena
    cdef uint64_t* generator
    cdef int n, integrated_count, width
    cdef int* integrated
    cdef double* bounds         # NULL if there are none
    cdef double* points
    cdef double* pilot          # a point without noise, and then a covariance of zeros
    cdef double* shaken
    cdef double* diffusion
    cdef double* readings       # a row of `width` per node

    # From t to t + dt, which may be 0. DEGENERATE if substeps ran out, so that the path may be inexact.
    cdef int walk(self, double t, double dt) noexcept nogil

    cdef int iterate(self, double t, double count) noexcept nogil
    cdef int integrate(self, double t, double dt) noexcept nogil
    cdef int cross(self, double t, double h, double share) noexcept nogil
    cdef int advance(self, double t, double h) noexcept nogil
    cdef void settle(self) noexcept nogil
    cdef void read(self, const double* x, double t, double* out) noexcept nogil
    cdef bint suits(self, double t, double h) noexcept nogil
    cdef bint rotates_little(self, const double* x) noexcept nogil

from ..numerics.memory cimport Arena
from .affine_map cimport AffineMap
from .lattice cimport Box, Lattice


cdef class Diffuser:
    # Applies x <- motion(x) + Gaussian noise, for an affine motion: `move`, then `diffuse` until nothing is pending.
    cdef Lattice* lattice
    cdef int n
    cdef AffineMap basis            # in the present cells: axes along which the noise is independent
    cdef double pending[3]      # its variance along each
    cdef double coarsest        # cells per standard deviation of a feature, when the window grows
    cdef Arena arena
    cdef double* padded_rows
    cdef double* taps

    # x <- after + transition (x - before). `noise` may be NULL.
    cdef void move(
        self, const double* before, const double* after, const double* transition, const double* noise
    ) noexcept nogil

    # Fits the window and applies this share of the pending noise. Afterwards the basis is the present cells.
    cdef void diffuse(self, double share) noexcept nogil

    # The heat equation along every axis, and along one, for variances in cells.
    cdef void add_variances(self, const double* variances) noexcept nogil
    cdef void blur(self, int axis, double variance) noexcept nogil

    cdef void align(self, const double* noise) noexcept nogil
    cdef void adopt_directions(
        self, const double* in_cells, const double* in_states, const double* noise
    ) noexcept nogil
    cdef void make_room(self, double* variances) noexcept nogil

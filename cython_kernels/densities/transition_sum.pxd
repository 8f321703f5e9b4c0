cimport cython

from ..core.system cimport System
from ..numerics.memory cimport Arena
from .affine_map cimport AffineMap
from .lattice cimport Lattice


@cython.final
cdef class Scatterer:
    # One step of any map in discrete time, even one that folds: each point spreads its mass round its image.
    cdef System system
    cdef Lattice* lattice       # the diffuser's
    cdef int n
    cdef Py_ssize_t count       # of the points that carry mass
    cdef Py_ssize_t refinement  # points per cell along each axis
    cdef double mean[3]         # of the density after the step
    cdef double cov[9]

    cdef Arena arena
    cdef double* fine_cells
    cdef double* weights        # logarithms, of masses over the peak
    cdef double* images         # per point: the map's value, its Jacobian and the covariance of its noise

    cdef int scatter(self, double t) noexcept nogil
    cdef void map_support(self, double t) noexcept nogil
    cdef bint take_moments(self) noexcept nogil
    cdef AffineMap frame(self) noexcept nogil
    cdef double deposit(self, const double* centre, double* noise, double weight) noexcept nogil
    cdef void restore_moments(self) noexcept nogil

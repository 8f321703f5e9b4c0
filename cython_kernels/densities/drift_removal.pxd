cimport cython

from ..core.program cimport Program
from .affine_map cimport AffineMap
from .linear_prediction cimport Diffuser


cdef struct Gauge:
    # The direct method's substitutions at one time. Its coordinate z has unit diffusion and counts from `centre`.
    double t
    double centre[2]
    double root[4]      # F: x = F (centre + z)
    double bend[4]      # the linear part of the drift of z is bend z + push; phi is the integral of the rest
    double push[2]


@cython.final
cdef class TiltedDiffuser(Diffuser):
    # Diffuses exp(-phi) times the density, and multiplies by exp(phi) again.
    cdef Program drift          # of z
    cdef double* env
    cdef bint flat              # the drift is linear, so phi is 0
    cdef Gauge gauge            # the one that `add_variances` uses
    cdef double* phi

    # Maps the lattice's cells to z.
    cdef AffineMap mapping_in(self, const Gauge* gauge) noexcept nogil
    cdef void gradient(self, const Gauge* gauge, const double* z, double* out) noexcept nogil

    # The largest squared gradient of phi on the body of the density: per unit of z, and per cell.
    cdef double steepness(self, const Gauge* gauge, double* per_cell) noexcept nogil

    # Adds a multiple of phi, up to a constant, at the points that the map gives the cells.
    cdef void add_phi(self, const Gauge* gauge, const AffineMap* mapping, double factor, double* logs) noexcept nogil
    cdef double rise(self, const Gauge* gauge, double* z, const double* step, double* grad) noexcept nogil

    # Multiplies the masses by exp(logs), over its value at the heaviest cell. Overwrites the logs.
    cdef void weigh(self, double* logs) noexcept nogil

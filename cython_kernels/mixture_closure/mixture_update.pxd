cimport cython

from ..core.kernel cimport Observation
from ..core.system cimport System
from ..gaussian.reading_pool cimport ReadingPool
from ..gaussian.split_and_merge cimport Mixture, Part
from ..numerics.memory cimport Arena
from .atoms cimport Atoms
from .closer cimport Closer
from .likelihood_line cimport LikelihoodLine
from .node_pool cimport NodePool


@cython.final
cdef class MixtureUpdate:
    # Fuses a reading into the closer's mixture.
    cdef System system
    cdef Mixture mixture
    cdef Atoms atoms
    cdef Closer closer
    cdef LikelihoodLine line
    cdef NodePool pool
    cdef ReadingPool part_pool
    cdef int* is_linear         # per sensor
    cdef int* reads_others      # per sensor: whether it depends on a state off the axis

    cdef Arena arena
    cdef double care            # a factor on the digits that the quadrature aims for
    cdef double spacing         # of the line's nodes, which are on a lattice with gaps
    cdef double summit          # the highest of the logarithms so far, in any part
    cdef int* kept              # whether the cell after a node may hold mass
    cdef double* finer
    cdef double* log_densities
    cdef double* work

    # As `Kernel.update`.
    cdef int fuse(self, Observation* obs) noexcept nogil

    cdef int fuse_linearly(self, Observation* obs) noexcept nogil
    cdef int add_posterior(self, const Observation* obs, Part part) noexcept nogil
    cdef void lay_out(self, int count, double spacing) noexcept nogil
    cdef void cover_evenly(self) noexcept nogil
    cdef double highest(self) noexcept nogil
    cdef bint spills(self) noexcept nogil
    cdef double survey(self) noexcept nogil
    cdef bint zoom(self, double roughness) noexcept nogil

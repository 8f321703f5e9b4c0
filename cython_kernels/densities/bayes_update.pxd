cimport cython

from ..core.kernel cimport Observation
from ..core.system cimport System
from ..numerics.memory cimport Arena
from .affine_map cimport AffineMap
from .lattice cimport Lattice


@cython.final
cdef class Conditioner:
    # Bayes' rule on a lattice. The window closes in on a posterior that is narrower than its cells.
    cdef System system
    cdef Lattice* lattice       # the diffuser's
    cdef double log_evidence    # of the latest `fuse`, less `log_constant`; NaN if it found no window

    cdef Arena arena
    cdef double* residuals
    cdef double* variances
    cdef double* residual_cov
    cdef double* fits           # the log-likelihood at each point
    cdef double* earlier        # the density before the reading: masses, or on the slow path their logarithms
    cdef double best_fit

    # Evaluates the reading on the lattice and writes the innovations. False if the formulas fail nearly everywhere.
    cdef bint expect(self, Observation* obs) noexcept nogil

    # After `expect` or `evaluate`: multiplies by the likelihood to this power. Returns the power reached, which is
    # less if no window resolves the posterior.
    cdef double fuse(self, const Observation* obs, double power) noexcept nogil

    cdef void evaluate(self, const Observation* obs) noexcept nogil
    cdef bint summarise(self, Observation* obs, const double* weights, double total) noexcept nogil
    cdef bint fuse_in_place(self) noexcept nogil
    cdef double fuse_by_stages(self, const Observation* obs, double goal) noexcept nogil
    cdef double temper(self, double least, double goal, double overlap, bint roaming, double* log_peak) noexcept nogil
    cdef bint next_window(self, AffineMap* basis, double level) noexcept nogil
    cdef void mend_tails(self) noexcept nogil

cimport cython

from ..core.system cimport System
from ..gaussian.split_and_merge cimport Mixture
from ..numerics.memory cimport Arena
from .atoms cimport Atoms
from .moment_inversion cimport Inversion


@cython.final
cdef class Closer:
    # Turns atoms into the mixture with their moments: all up to twice its capacity of the state on `axis`, and the
    # mean and the covariance of the whole.
    cdef System system
    cdef int n, axis
    cdef Atoms atoms
    cdef Mixture mixture

    cdef Arena arena
    cdef double* mean           # of all the atoms, followed by their covariance
    cdef double* group          # the same for some of them
    cdef double* places         # of the atoms along the axis, in standard deviations
    cdef double* variances
    cdef double* shares         # a row per part
    cdef double* work

    # The atoms must be tidy.
    cdef void close(self) noexcept nogil

    cdef void fill_parts(self) noexcept nogil
    cdef void invert(self, double deviation, Inversion* line) noexcept nogil
    cdef void share_out(self, const Inversion* line) noexcept nogil
    cdef void regress(self, int index, double centre, double variance) noexcept nogil
    cdef void restore_moments(self) noexcept nogil

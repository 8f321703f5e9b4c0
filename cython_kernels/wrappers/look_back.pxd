cimport cython

from ..core.kernel cimport Observation
from ..core.system cimport System
from ..numerics.memory cimport Arena

cdef extern from *:
    const double SLIGHT_BIAS "0.01"     # too small to correct: a squared bias over the variance after the update


@cython.final
cdef class LookBack:
    # How a sensor's h differs from its mean over an increment's interval, to first order in the interval. `moments`
    # is a mean and then a covariance.
    cdef double* correction     # as System has it
    cdef double* leftovers      # per component, the variance that the correction leaves
    cdef double* measured       # h and its Jacobian

    cdef System system
    cdef int n
    cdef double* earlier
    cdef double* linearised
    cdef double* work
    cdef Arena arena

    # Fills the first three, from h at an earlier point on the drift's tangent.
    cdef void estimate(self, const Observation* obs, const double* moments) noexcept nogil

    # Whether h changes noticeably over the interval: by its drift, by its Jacobian's, or by the state's noise.
    cdef bint notices_change(self, const Observation* obs, const double* moments, bint counts_noise) noexcept nogil

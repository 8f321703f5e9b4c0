from ..core.kernel cimport Observation
from .ekf cimport ExtendedKalman


cdef class IteratedKalman(ExtendedKalman):
    cdef int iterations
    cdef int* is_linear         # per sensor
    cdef double* prediction     # a copy of `state`, if the update may be taken again
    cdef double* chol
    cdef double* residuals

    cdef double* identity
    cdef double* place          # the s at which the sensor is linearised
    cdef double* trial
    cdef double* point
    cdef double* standard_H     # `H`, by s
    cdef double* trial_H
    cdef double misfit          # twice minus the log posterior, but for a constant

    # The update of this kind of filter, for a sensor that is not linear. `prediction` is set if `iterations` > 1.
    cdef int update_nonlinear(self, Observation* obs) noexcept nogil

    cdef double attitude_variance(self, double* state, int at) noexcept nogil
    cdef int find_peak(self, Observation* obs, int iterations, int unknown_at) noexcept nogil
    cdef void try_quarter_turns(self, const Observation* obs, int at) noexcept nogil
    cdef double try_point(self, const Observation* obs) noexcept nogil
    cdef void linearise_at_trial(self, const Observation* obs) noexcept nogil
    cdef double solve(self, Observation* obs) noexcept nogil
    cdef bint descend(self, const Observation* obs) noexcept nogil
    cdef int fuse_linearised(self, Observation* obs) noexcept nogil

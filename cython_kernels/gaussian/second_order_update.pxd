cimport cython

from ..core.kernel cimport Observation
from ..core.system cimport System
from ..numerics.memory cimport Arena
from .beliefs cimport Belief
from .hessians cimport Curvature


@cython.final
cdef class SecondOrderUpdate:
    # Works in the standard variables s of x = mean + chol s, where the prior is N(0, I).
    cdef System system
    cdef Curvature curvature
    cdef int n

    cdef Arena arena
    cdef double* place          # the s about which the sensor is expanded
    cdef double* trial
    cdef double* point
    cdef double* first_step     # from `place` to the mean of the update of first order
    cdef double* step           # and to that of the update of second order
    cdef double* cov
    cdef double* bend           # the Hessians, weighted by the residuals over their variances
    cdef double* measured
    cdef double* residuals
    cdef double* H
    cdef double* standard_H
    cdef double* innovation
    cdef double* S
    cdef double* matrices
    cdef double* work

    # Updates one Gaussian in place and returns the logarithm of the reading's density; NaN if it has none.
    cdef double apply(self, const Observation* obs, const Belief* belief) noexcept nogil

    cdef double misfit(self, const Observation* obs, const double* mean, const double* place) noexcept nogil
    cdef double solve_first_order(self, const Observation* obs) noexcept nogil
    cdef double add_curvature(self, const Observation* obs) noexcept nogil
    cdef double promised_fall(self, const Observation* obs) noexcept nogil
    cdef void move_to_mean(self, const Observation* obs) noexcept nogil
    cdef bint descend(self, const Observation* obs, const double* mean, double* misfit) noexcept nogil

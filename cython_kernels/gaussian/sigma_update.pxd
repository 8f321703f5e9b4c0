from ..core.kernel cimport Observation
from .cubature cimport Cubature
from .iterated cimport IteratedKalman


cdef class SigmaPointUpdate(IteratedKalman):
    cdef Cubature rule
    cdef double* points
    cdef double* values
    cdef double* scatter
    cdef double* variance

    # Sets `points` about the mean, by the covariance's factor or by what is in `chol`. That then holds the one used.
    cdef void place_points(self) noexcept nogil
    cdef void place_by_chol(self) noexcept nogil

    cdef int relinearise(self, Observation* obs) noexcept nogil
    cdef bint linearise_sensor(self, const Observation* obs, double* residuals) noexcept nogil
    cdef void decorrelate_scatter(self, const Observation* obs, double* residuals) noexcept nogil

cimport cython

from ..core.kernel cimport Observation
from ..core.system cimport System
from ..numerics.memory cimport Arena


@cython.final
cdef class SeriesCheck:
    # Whether a polynomial of the filter's degree can still follow the formulas across a distribution. `moments` is
    # its mean and then its covariance. Group 0 of the formulas is the motion, and the sensors follow.
    cdef System system
    cdef int n, node_count, basis_count
    cdef int height             # of the largest group
    cdef double* nodes          # in standard deviations
    cdef double* basis          # orthonormal rows over the nodes, orthogonal to those polynomials
    cdef int* axes              # per group, n + 1 places: the count of the states to probe along, then those
    cdef int* inexact           # per group, `height` places: whether a formula's series is cut short

    cdef Arena arena
    cdef double* points
    cdef double* values

    # Over a span of time, or 1 for a map.
    cdef bint holds_for_motion(self, const double* moments, double span) noexcept nogil

    cdef inline bint is_exact_for(self, int sensor) noexcept nogil:
        return self.axes[(1 + sensor) * (self.n + 1)] == 0

    cdef inline bint holds_for_sensor(self, const double* moments, const Observation* obs) noexcept nogil:
        return self.is_exact_for(obs.sensor) or self.fits_sensor(moments, obs)

    cdef bint fits_sensor(self, const double* moments, const Observation* obs) noexcept nogil
    cdef Py_ssize_t place(self, const double* moments, int group) noexcept nogil
    cdef bint fits(self, double* values, Py_ssize_t count, bint is_angle, double negligible) noexcept nogil

from ..core.kernel cimport Kernel, Observation, decorrelate, residual
from ..core.system cimport System
from ..dynamics.flow cimport Flow


cdef class ExtendedKalman(Kernel):
    # In square-root form the covariance's lower factor follows it in `state`, and `finish` derives the covariance.
    cdef readonly bint square_root
    cdef Flow flow
    cdef double* measured
    cdef double* rows           # the slope of each component present
    cdef double* work

    # NULL, or a transition and a noise covariance to which each prediction appends its own: the smoother's record.
    cdef double* trace

    # The covariance becomes transition P transition' + noise.
    cdef void carry(self, const double* transition, const double* noise) noexcept nogil

    # Fuses `obs.innovation` through `rows`. Both are decorrelated, with noises of these variances.
    cdef void fuse(self, Observation* obs, const double* variance) noexcept nogil

    cdef void write_chol(self, double* chol) noexcept nogil

    cdef inline double* own_chol(self) noexcept nogil:
        return self.state + self.n + self.n * self.n


cdef inline void linearise_reading(
    System system, const Observation* obs, const double* x, double* measured, double* misses, double* rows
) noexcept nogil:
    """The reading's residual at x and its slope there, decorrelated. `measured` holds size (1 + n) values."""
    cdef Py_ssize_t n = system.n, i, k
    cdef const double* slope
    system.measure_linearised(obs.sensor, x, measured)
    for k in range(obs.count):
        misses[k], slope = residual(obs, k, measured[obs.index[k]]), measured + obs.size + obs.index[k] * n
        for i in range(n):
            rows[k * n + i] = slope[i]
    decorrelate(obs, misses, 1)
    decorrelate(obs, rows, n)

from ..core.kernel cimport Kernel
from ..dynamics.flow cimport Flow


cdef class MomentFlow(Kernel):
    # A kernel whose whole state follows an ordinary differential equation between readings.
    cdef Flow flow
    cdef bint linear            # the mean and the covariance move as Kalman's do
    cdef double* origin         # the state before the prediction, which a subclass saves
    cdef double* sizes
    cdef int* axes              # for each value of the state, the axes of its monomial and then -1
    cdef double* stages
    cdef double* trial
    cdef double* deviations
    cdef double* cov_work

    # For subclasses: the equation, and a repair of the state between substeps that returns status bits.
    cdef void rates(self, const double* values, double* out) noexcept nogil
    cdef int mend_midway(self) noexcept nogil

    # From t to t + dt. FAILED if that takes too many substeps; the state is then of no use.
    cdef int integrate(self, double t, double dt) noexcept nogil

    # Moves the mean and the covariance from `origin` as the extended Kalman filter does.
    cdef int predict_linearly(self, double t, double dt) noexcept nogil

    # The same, for a prediction that has failed. The state becomes Gaussian.
    cdef int fall_back(self, double t, double dt) noexcept nogil

    # Sets `sizes` to the products of standard deviations that the values scale with, the larger of two states'.
    cdef void measure_sizes(self, const double* values, const double* others) noexcept nogil

    # FAILED unless the state is finite; REPAIRED if the covariance had to be made semidefinite.
    cdef int mend_cov(self) noexcept nogil

    cdef double attempt(self, double t, double h) noexcept nogil

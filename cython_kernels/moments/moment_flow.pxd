cimport cython

from ..core.kernel cimport Kernel, Observation
from ..dynamics.flow cimport Flow
from ..gaussian.beliefs cimport PLAIN
from .series_check cimport SeriesCheck


cdef class MomentFlow(Kernel):
    # A kernel whose moments follow an ordinary differential equation between readings. They are the first `size`
    # values of the state, and the fallback's `factor_room` is the rest.
    cdef Py_ssize_t size
    cdef Flow flow
    cdef bint linear            # the mean and the covariance move as Kalman's do
    cdef double* origin         # the moments before the prediction
    cdef double* sizes
    cdef int* axes              # for each value of the state, the axes of its monomial and then -1
    cdef double* stages
    cdef double* trial
    cdef double* deviations
    cdef double* cov_work
    cdef SeriesCheck series
    cdef Kernel fallback        # a Gaussian filter on the formulas themselves, for the steps that the equations fail

    # For subclasses: `predict`, `update`, `finish` and `restart` on the moments.
    cdef int predict_moments(self, double t, double dt) noexcept nogil
    cdef int update_moments(self, Observation* obs) noexcept nogil
    cdef int finish_moments(self) noexcept nogil
    cdef void make_gaussian(self) noexcept nogil

    # For subclasses: the equation, and a repair of the state between substeps that returns status bits.
    cdef void rates(self, const double* values, double* out) noexcept nogil
    cdef int mend_midway(self) noexcept nogil

    # From t to t + dt. FAILED if that takes too many substeps or outgrows the series; the state is then of no use.
    cdef int integrate(self, double t, double dt) noexcept nogil

    # Moves the mean and the covariance from `origin` as the extended Kalman filter does.
    cdef int predict_linearly(self, double t, double dt) noexcept nogil

    # The fallback's prediction from `origin`, into its own state.
    cdef int consult_fallback(self, double t, double dt) noexcept nogil

    # The fallback's prediction from `origin`, and its update, in place of the kernel's. The state becomes Gaussian.
    cdef int fall_back(self, double t, double dt) noexcept nogil
    cdef int update_by_fallback(self, Observation* obs) noexcept nogil
    cdef void brief_fallback(self, const double* moments) noexcept nogil
    cdef int adopt_fallback(self, int status) noexcept nogil

    # For a prediction whose higher moments are lost: its mean and covariance stay if they are near the fallback's.
    cdef int keep_if_confirmed(self, double t, double dt) noexcept nogil

    # Sets `sizes` to the products of standard deviations that the values scale with, the larger of two states'.
    cdef void measure_sizes(self, const double* values, const double* others) noexcept nogil

    # FAILED unless the state is finite; REPAIRED if the covariance had to be made semidefinite.
    @cython.final
    cdef inline int mend_cov(self) noexcept nogil

    # The same within a prediction, but FAILED if more than rounding was amiss: such repairs would pump it up.
    cdef int mend_cov_slightly(self) noexcept nogil

    cdef double attempt(self, double t, double h) noexcept nogil

    cdef inline bint needs_factor(self) noexcept nogil:
        """A covariance that would lose its digits is left to the fallback, which carries its factor."""
        return self.added_size != 0 and (self.system.use_square_root or self.state[self.size] != PLAIN)

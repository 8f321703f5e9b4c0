from ..core.kernel cimport Kernel, Observation, decorrelate, residual_of
from ..core.system cimport System
from ..dynamics.flow cimport Flow
from .beliefs cimport Belief, factor_belief


cdef class ExtendedKalman(Kernel):
    # In `state` the covariance is followed by its lower factor in square-root form, and else by `factor_room`.
    cdef readonly bint square_root
    cdef readonly Py_ssize_t form_at    # where in `state` the form is; 0 if it is fixed
    cdef double fixed_form      # where `state` has none
    cdef Belief present         # of the latest `state` that was asked for
    cdef Flow flow
    cdef double* measured
    cdef double* H           # the Jacobian of each component present
    cdef double* work

    # NULL, or a transition and a noise covariance to which each prediction appends its own: the smoother's record.
    cdef double* trace

    # How far from the prediction the latest update was fitted: zeros unless sigma points were iterated.
    cdef double* fit_offset

    # The covariance becomes transition P transition' + noise.
    cdef void propagate_cov(self, const double* transition, const double* noise) noexcept nogil

    cdef void append_to_trace(self, const double* transition, const double* noise) noexcept nogil

    # Fuses `obs.innovation` through `H`. Both are decorrelated, with noises of these variances.
    cdef int fuse(self, Observation* obs, const double* variance) noexcept nogil

    cdef inline Belief belief_in(self, double* state) noexcept nogil:
        cdef double* own = state + self.n + self.n * self.n
        if self.form_at:
            return Belief(self.n, state, state + self.n, own, own + 1)
        if not self.square_root:
            own = NULL
        return Belief(self.n, state, state + self.n, &self.fixed_form, own)

    cdef inline const Belief* stored_belief(self) noexcept nogil:
        if self.present.mean != self.state:
            self.present = self.belief_in(self.state)
        return &self.present

    cdef inline const Belief* belief(self) noexcept nogil:
        """The present one, in the form that this step needs."""
        if self.system.use_square_root:
            factor_belief(self.stored_belief())
        return self.stored_belief()


cdef inline void linearise_reading(
    System system, const Observation* obs, const double* x, double* measured, double* residuals, double* H
) noexcept nogil:
    """The reading's residual at x and its Jacobian there, decorrelated. `measured` holds size (1 + n) values."""
    cdef Py_ssize_t n = system.n, i, k
    cdef const double* gradient
    system.measure_linearised(obs.sensor, x, measured)
    for k in range(obs.count):
        residuals[k], gradient = residual_of(obs, k, measured[obs.index[k]]), measured + obs.size + obs.index[k] * n
        for i in range(n):
            H[k * n + i] = gradient[i]
    decorrelate(obs, residuals, 1)
    decorrelate(obs, H, n)

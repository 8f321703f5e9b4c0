"""The Kalman filter and the extended one."""

from libc.string cimport memcpy

from ..core.rules cimport FAILED
from ..numerics.linalg cimport multiply, transform_cov
from .beliefs cimport (
    PLAIN,
    SQUARE_ROOT,
    belief_work,
    factor_room,
    fuse_belief,
    propagate_belief,
    restart_belief,
    settle_belief,
)


cdef class ExtendedKalman(Kernel):
    def __init__(self, System system not None, bint square_root=False):
        cdef int n = system.n
        super().__init__(system, n * n if square_root else factor_room(n))
        self.added_size, self.fixed_form = 0 if square_root else factor_room(n), SQUARE_ROOT if square_root else PLAIN
        self.square_root, self.flow, self.form_at = square_root, Flow(system), n + n * n if self.added_size else 0
        self.measured, self.H = self.arena.doubles(system.widest * (1 + n)), self.arena.doubles(system.widest * n)
        self.work, self.fit_offset = self.arena.doubles(belief_work(n)), self.arena.doubles(n)

    cdef void restart(self) noexcept nogil:
        restart_belief(self.stored_belief(), self.work)

    cdef int predict(self, double t, double dt) noexcept nogil:
        """x <- f(x) and P <- F P F' + Q, with the Jacobian F and the process noise Q both n x n (Jazwinski, 1970)."""
        cdef int status = self.flow.propagate(self.state, self.state + self.n, t, dt)
        if not status & FAILED:
            ExtendedKalman.propagate_cov(self, self.flow.transition, self.flow.noise)
        return status

    cdef int update(self, Observation* obs) noexcept nogil:
        """S = H P H' + R, K = P H' S^-1, x <- x + K (z - h(x)) and P <- P - K S K' (Kalman, 1960). H is m x n.

        It takes one component at a time, all linearised at the predicted mean, which equals the joint update.
        """
        cdef int k
        if obs.count < obs.size or obs.whitening != NULL:
            linearise_reading(self.system, obs, self.state, self.measured, obs.innovation, self.H)
            return self.fuse(obs, obs.variance)
        # The usual reading, whole and uncorrelated, needs no copy of its Jacobian.
        self.system.measure_linearised(obs.sensor, self.state, self.measured)
        for k in range(obs.count):
            obs.innovation[k] = residual_of(obs, k, self.measured[k])
        return fuse_belief(
            self.belief(), obs.count, self.measured + obs.size, obs.variance, obs.innovation, obs.innovation_variance,
            self.work,
        )

    cdef int finish(self) noexcept nogil:
        return settle_belief(self.stored_belief(), self.system.use_square_root, self.work)

    cdef void propagate_cov(self, const double* transition, const double* noise) noexcept nogil:
        propagate_belief(self.belief(), transition, noise, self.work)
        if self.trace != NULL:
            self.append_to_trace(transition, noise)

    cdef void append_to_trace(self, const double* transition, const double* noise) noexcept nogil:
        cdef int n = self.n
        transform_cov(n, transition, self.trace + n * n, noise, self.work)
        multiply(n, transition, self.trace, self.work)
        memcpy(self.trace, self.work, n * n * sizeof(double))

    cdef int fuse(self, Observation* obs, const double* variance) noexcept nogil:
        return fuse_belief(
            self.belief(), obs.count, self.H, variance, obs.innovation, obs.innovation_variance, self.work
        )

"""The Kalman filter and the extended one, in covariance or square-root form."""

from libc.string cimport memcpy

from ..core.kernel cimport FAILED, OK, REPAIRED, Kernel, Observation, residual
from ..core.system cimport System
from ..dynamics.flow cimport Flow
from ..numerics.cholesky_factors cimport expand, fuse_chol, transform_chol
from ..numerics.linalg cimport cholesky, fuse_in_turn, make_semidefinite, multiply, transform_cov
from ..numerics.memory cimport padded


cdef class ExtendedKalman(Kernel):
    def __init__(self, System system not None, bint square_root=False):
        cdef int n = system.n
        super().__init__(system, n * n if square_root else 0)
        self.square_root, self.flow = square_root, Flow(system)
        self.measured, self.rows = self.arena.doubles(system.widest * (1 + n)), self.arena.doubles(system.widest * n)
        self.work = self.arena.doubles(2 * n * n + n * padded(2 * n))

    cdef void restart(self) noexcept nogil:
        if self.square_root:
            cholesky(self.n, self.state + self.n, self.own_chol())

    cdef int predict(self, double t, double dt) noexcept nogil:
        cdef int status = self.flow.propagate(self.state, self.state + self.n, t, dt)
        if status & FAILED:
            return status
        if self.square_root or self.trace != NULL:
            self.carry(self.flow.transition, self.flow.noise)
        else:
            transform_cov(self.n, self.flow.transition, self.state + self.n, self.flow.noise, self.work)
        return status

    cdef int update(self, Observation* obs) noexcept nogil:
        """One component at a time, all linearised at the predicted mean: this equals the joint update."""
        cdef int n = self.n, k
        if self.square_root or obs.count < obs.size or obs.unmix != NULL:
            linearise_reading(self.system, obs, self.state, self.measured, obs.innovation, self.rows)
            self.fuse(obs, obs.variance)
            return OK
        # The usual reading, whole and uncorrelated, needs no copy of its Jacobian.
        self.system.measure_linearised(obs.sensor, self.state, self.measured)
        for k in range(obs.count):
            obs.innovation[k] = residual(obs, k, self.measured[k])
        fuse_in_turn(
            n, self.state, self.state + n, obs.count, self.measured + obs.size, obs.variance, obs.innovation,
            obs.spread, self.work,
        )
        return OK

    cdef int finish(self) noexcept nogil:
        if self.square_root:
            expand(self.n, self.own_chol(), self.state + self.n)
        if self.check_moments() == OK:
            return OK
        # Every operation above keeps a covariance semidefinite, so if it is finite the fault is rounding.
        make_semidefinite(self.n, self.state + self.n, self.work)
        return self.check_moments() | REPAIRED

    cdef void carry(self, const double* transition, const double* noise) noexcept nogil:
        cdef int n = self.n
        if self.square_root:
            cholesky(n, noise, self.work)
            transform_chol(n, transition, self.own_chol(), self.work, self.work + n * n)
        else:
            transform_cov(n, transition, self.state + n, noise, self.work)
        if self.trace != NULL:
            transform_cov(n, transition, self.trace + n * n, noise, self.work)
            multiply(n, transition, self.trace, self.work)
            memcpy(self.trace, self.work, n * n * sizeof(double))

    cdef void fuse(self, Observation* obs, const double* variance) noexcept nogil:
        cdef int n = self.n
        cdef double* mean = self.state
        if self.square_root:
            fuse_chol(n, mean, self.own_chol(), obs.count, self.rows, variance, obs.innovation, obs.spread, self.work)
        else:
            fuse_in_turn(n, mean, mean + n, obs.count, self.rows, variance, obs.innovation, obs.spread, self.work)

    cdef void write_chol(self, double* chol) noexcept nogil:
        if self.square_root:
            memcpy(chol, self.own_chol(), self.n * self.n * sizeof(double))
        else:
            cholesky(self.n, self.state + self.n, chol)

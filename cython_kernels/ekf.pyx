"""The extended Kalman filter."""

from .flow cimport Flow
from .kernel cimport FAILED, OK, REPAIRED, Kernel, Observation, decorrelate, residual
from .linalg cimport fuse_scalar, make_semidefinite, transform_cov
from .system cimport System


cdef class ExtendedKalman(Kernel):
    def __init__(self, System system not None):
        super().__init__(system)
        self.flow = Flow(system)
        self.measured = self.arena.doubles(system.widest * (1 + self.n))
        self.rows = self.arena.doubles(system.widest * self.n)
        self.work = self.arena.doubles(2 * self.n * self.n + 4 * self.n)

    cdef int predict(self, double t, double dt) noexcept nogil:
        cdef double* cov = self.state + self.n
        cdef int status = self.flow.propagate(self.state, cov, t, dt)
        if not status & FAILED:
            transform_cov(self.n, self.flow.transition, cov, self.flow.noise, self.work)
        return status

    cdef int update(self, Observation* obs) noexcept nogil:
        """One component at a time, all linearised at the predicted mean: this equals the joint update."""
        cdef int n = self.n, i, k
        cdef double* mean = self.state
        cdef double* predicted = self.work + 3 * n
        self.system.measure_linearised(obs.sensor, mean, self.measured)
        for k in range(obs.count):
            obs.innovation[k] = residual(obs, k, self.measured[obs.index[k]])
            for i in range(n):
                self.rows[k * n + i] = self.measured[obs.size + obs.index[k] * n + i]
        decorrelate(obs, obs.innovation, 1)
        decorrelate(obs, self.rows, n)
        for i in range(n):
            predicted[i] = mean[i]
        for k in range(obs.count):
            for i in range(n if k else 0):
                obs.innovation[k] -= self.rows[k * n + i] * (mean[i] - predicted[i])
            obs.spread[k] = fuse_scalar(
                n, mean, mean + n, self.rows + k * n, obs.innovation[k], obs.variance[k], self.work
            )
        return OK

    cdef int finish(self) noexcept nogil:
        if self.check_moments() == OK:
            return OK
        # Every operation above keeps a covariance semidefinite, so if it is finite the fault is rounding.
        make_semidefinite(self.n, self.state + self.n, self.work)
        return self.check_moments() | REPAIRED

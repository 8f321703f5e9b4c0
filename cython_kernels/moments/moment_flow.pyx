"""Integrates moment equations by Dormand and Prince's rule (1980), with a bound on the work."""

from libc.math cimport INFINITY, fabs, isfinite, pow, sqrt
from libc.string cimport memcpy

from ..core.kernel cimport DEGENERATE, FAILED, OK, REPAIRED, Kernel
from ..core.system cimport System
from ..dynamics.flow cimport Flow
from ..numerics.linalg cimport is_semidefinite, make_semidefinite, transform_cov
from ..numerics.memory cimport address
from .dormand_prince cimport RULE_NODES, RULE_STAGES, RULE_WEIGHTS

import numpy as np

cdef double TOLERANCE = 1e-6            # of a value's size plus its move
cdef double HIGHER_TOLERANCE = 1e-4
cdef double SHORTEST_START = 1e-4       # of the span, or of the model's own time scale


cdef class MomentFlow(Kernel):
    def __init__(self, System system not None, own_powers):
        """`own_powers` has the monomial with which each value after the covariance scales."""
        super().__init__(system, len(own_powers))
        cdef int n = self.n
        self.flow, self.linear = Flow(system), system.linear_motion and system.additive
        axes = [[i] for i in range(n)] + [[i, j] for i in range(n) for j in range(n)]
        axes += [[i for i in range(n) for _ in range(powers[i])] for powers in own_powers]
        self.axes = self.arena.copy_ints([i for factors in axes for i in [*factors, -1]])
        self.origin, self.sizes = self.arena.doubles(self.state_size), self.arena.doubles(self.state_size)
        self.stages = self.arena.doubles(RULE_STAGES * self.state_size)
        self.trial = self.arena.doubles(self.state_size)
        self.deviations, self.cov_work = self.arena.doubles(n), self.arena.doubles(2 * n * n)

    def start_from(self, values):
        """Sets the whole state."""
        array = np.array(values, dtype=np.float64).reshape(self.state_size)
        memcpy(self.state, address(array), array.nbytes)

    cdef void rates(self, const double* values, double* out) noexcept nogil:
        pass

    cdef int mend_midway(self) noexcept nogil:
        return OK

    cdef int integrate(self, double t, double dt) noexcept nogil:
        cdef Py_ssize_t size = self.state_size
        cdef double left = dt, h = dt, excess, shortest = 0
        cdef int status = OK, mended = REPAIRED
        for _ in range(self.system.max_substeps):
            if mended:
                self.system.env[0] = t + (dt - left)
                self.rates(self.state, self.stages)
                mended = OK
            h = min(h, left, self.system.max_step * (1 + 1e-9))
            excess = self.attempt(t + (dt - left), h)
            if excess > 1 and left == dt and shortest == 0:
                # A variance that grows from 0 as a high power of time has the same relative error at any step.
                shortest = SHORTEST_START / max(1 / dt, self.flow.rate(self.state, t))
            if excess <= 1 or (h <= shortest and left == dt and excess < INFINITY):
                memcpy(self.state, self.trial, size * sizeof(double))
                left -= h
                if left <= 1e-12 * dt:
                    return status
                memcpy(self.stages, self.stages + (RULE_STAGES - 1) * size, size * sizeof(double))
                mended = self.mend_midway()
                status |= mended
            h *= min(max(0.85 * pow(excess, -0.2), 0.1), 4)
            if status & FAILED or h < 1e-30 * dt:
                break
        return FAILED

    cdef double attempt(self, double t, double h) noexcept nogil:
        """One step into `trial`. Returns its error as a multiple of the error allowed."""
        cdef Py_ssize_t size = self.state_size, i
        cdef int stage, k
        cdef double worst = 0, error, allowed
        for stage in range(1, RULE_STAGES):
            for i in range(size):
                error = 0
                for k in range(stage):
                    error += RULE_WEIGHTS[stage][k] * self.stages[k * size + i]
                self.trial[i] = self.state[i] + h * error
            self.system.env[0] = t + RULE_NODES[stage] * h
            self.rates(self.trial, self.stages + stage * size)
        self.measure_sizes(self.state, self.trial)
        for i in range(size):
            error = 0
            for k in range(RULE_STAGES):
                error += RULE_WEIGHTS[0][k] * self.stages[k * size + i]
            allowed = self.sizes[i] + fabs(self.trial[i] - self.state[i]) + 1e-8 * fabs(self.state[i])
            allowed *= TOLERANCE if i < self.n + self.n * self.n else HIGHER_TOLERANCE
            error = h * fabs(error) / (allowed + 1e-300)
            if not isfinite(error + allowed):
                return INFINITY
            worst = max(worst, error)
        return worst

    cdef void measure_sizes(self, const double* values, const double* others) noexcept nogil:
        cdef int n = self.n
        cdef const int* axis = self.axes
        cdef Py_ssize_t i
        cdef double size
        for i in range(n):
            self.deviations[i] = sqrt(max(fabs(values[n + i * n + i]), fabs(others[n + i * n + i])))
        for i in range(self.state_size):
            size = 1
            while axis[0] >= 0:
                size *= self.deviations[axis[0]]
                axis += 1
            self.sizes[i] = size
            axis += 1

    cdef int predict_linearly(self, double t, double dt) noexcept nogil:
        cdef int n = self.n
        memcpy(self.state, self.origin, (n + n * n) * sizeof(double))
        cdef int status = self.flow.propagate(self.state, self.state + n, t, dt)
        if not status & FAILED:
            transform_cov(n, self.flow.transition, self.state + n, self.flow.noise, self.cov_work)
        return status

    cdef int fall_back(self, double t, double dt) noexcept nogil:
        cdef int status = self.predict_linearly(t, dt)
        self.restart()
        return status if status & FAILED else status | DEGENERATE

    cdef int mend_cov(self) noexcept nogil:
        cdef double* cov = self.state + self.n
        cdef Py_ssize_t i
        for i in range(self.state_size):
            if not isfinite(self.state[i]):
                return FAILED
        if is_semidefinite(self.n, cov, self.cov_work):
            return OK
        make_semidefinite(self.n, cov, self.cov_work)
        return self.check_moments() | REPAIRED

"""Integrates moment equations by Dormand and Prince's rule (1980), with a bound on the work."""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite, pow, sqrt
from libc.string cimport memcpy, memset

from ..core.rules cimport FAILED, IMPRECISE, OK, REPAIRED
from ..core.system cimport System
from ..gaussian.beliefs cimport factor_room
from ..numerics.linalg cimport (
    all_finite,
    copy_values,
    is_semidefinite,
    is_well_conditioned,
    make_semidefinite,
    transform_cov,
)
from ..numerics.memory cimport address
from .dormand_prince cimport RULE_NODES, RULE_STAGES, error_rate, reach_stage

import numpy as np

cdef double TOLERANCE = 1e-6            # of a value's size plus its move
cdef double HIGHER_TOLERANCE = 1e-4
cdef double SHORTEST_START = 1e-4       # of the span, or of the model's own time scale
cdef double FEWEST_DIGITS = 1e-11       # of a noise beside an innovation variance, or an eigenvalue of the correlations
cdef double CONFIRMED = 0.25            # a difference in a mean or a standard deviation, as a share of the latter
cdef double SLIGHT_REPAIR = 1e-4        # of a variance


cdef class MomentFlow(Kernel):
    def __init__(self, System system not None, own_powers):
        """`own_powers` has the monomial with which each value after the covariance scales."""
        super().__init__(system, len(own_powers) + factor_room(system.n))
        cdef int n = self.n
        self.added_size, self.size = factor_room(n), n + n * n + len(own_powers)
        self.flow, self.linear = Flow(system), system.linear_motion and system.additive
        axes = [[i] for i in range(n)] + [[i, j] for i in range(n) for j in range(n)]
        axes += [[i for i in range(n) for _ in range(powers[i])] for powers in own_powers]
        self.axes = self.arena.copy_ints([i for factors in axes for i in [*factors, -1]])
        self.origin, self.sizes = self.arena.doubles(self.size), self.arena.doubles(self.size)
        self.stages = self.arena.doubles(RULE_STAGES * self.size)
        self.trial = self.arena.doubles(self.size)
        self.deviations, self.cov_work = self.arena.doubles(n), self.arena.doubles(2 * n * n)

    def start_from(self, values):
        """Sets the moments."""
        array = np.array(values, dtype=np.float64).reshape(self.size)
        memcpy(self.state, address(array), array.nbytes)

    def safeguard(self, SeriesCheck series not None, Kernel fallback not None):
        if fallback.state_size != self.n + self.n * self.n + self.added_size:
            raise ValueError("the fallback must be a Gaussian filter in covariance form")
        self.series, self.fallback = series, fallback

    cdef int predict(self, double t, double dt) noexcept nogil:
        cdef int n = self.n
        copy_values(self.origin, self.state, self.size)
        if self.needs_factor():
            return self.adopt_fallback(self.consult_fallback(t, dt)) | (OK if self.linear else REPAIRED)
        cdef int status = self.predict_moments(t, dt)
        if n > 1 and not is_well_conditioned(n, self.state + n, FEWEST_DIGITS, self.cov_work):
            return status | IMPRECISE * is_well_conditioned(n, self.origin + n, FEWEST_DIGITS, self.cov_work)
        return status

    cdef int update(self, Observation* obs) noexcept nogil:
        if self.needs_factor():
            return self.update_by_fallback(obs)
        if not self.series.holds_for_sensor(self.state, obs):
            return self.update_by_fallback(obs) | REPAIRED
        cdef int status = self.update_moments(obs), k
        for k in range(obs.count if self.added_size else 0):
            if FEWEST_DIGITS * obs.innovation_variance[k] > obs.variance[k]:
                return status | IMPRECISE
        return status

    cdef int finish(self) noexcept nogil:
        if not self.needs_factor():
            return self.finish_moments()
        self.brief_fallback(self.state)
        return self.adopt_fallback(self.fallback.finish())

    cdef void restart(self) noexcept nogil:
        memset(self.state + self.size, 0, self.added_size * sizeof(double))
        self.make_gaussian()

    cdef int predict_moments(self, double t, double dt) noexcept nogil:
        return FAILED

    cdef int update_moments(self, Observation* obs) noexcept nogil:
        return FAILED

    cdef int finish_moments(self) noexcept nogil:
        return FAILED

    cdef void make_gaussian(self) noexcept nogil:
        pass

    cdef void rates(self, const double* values, double* out) noexcept nogil:
        pass

    cdef int mend_midway(self) noexcept nogil:
        return OK

    cdef int integrate(self, double t, double dt) noexcept nogil:
        cdef Py_ssize_t size = self.size
        cdef double left = dt, h = dt, now, excess, phase_change, shortest = 0
        cdef int status = OK, mended = REPAIRED
        for _ in range(self.system.max_substeps):
            if mended:
                self.system.env[0] = t + (dt - left)
                self.rates(self.state, self.stages)
                mended = OK
            h = min(h, left, self.system.max_step * (1 + 1e-9))
            now = t + (dt - left)
            excess = self.attempt(now, h)
            # A step that spans much of a periodic term's turn can hide its error.
            phase_change = self.flow.phase_change(self.state, now, self.trial, now + h)
            excess = max(excess, pow(phase_change, 5)) if phase_change > 0.3 else excess
            if excess > 1 and left == dt and shortest == 0:
                # A variance that grows from 0 as a high power of time has the same relative error at any step.
                shortest = SHORTEST_START / max(1 / dt, self.flow.rate(self.state, t))
            if excess <= 1 or (h <= shortest and left == dt and excess < INFINITY and phase_change <= 1):
                memcpy(self.state, self.trial, size * sizeof(double))
                left -= h
                self.system.env[0] = now + h
                if not (self.linear or self.series.holds_for_motion(self.state, dt)):
                    break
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
        cdef Py_ssize_t size = self.size, i
        cdef int stage
        cdef double worst = 0, error, allowed
        for stage in range(1, RULE_STAGES):
            reach_stage(stage, size, self.state, h, self.stages, self.trial)
            self.system.env[0] = t + RULE_NODES[stage] * h
            self.rates(self.trial, self.stages + stage * size)
        self.measure_sizes(self.state, self.trial)
        for i in range(size):
            error = error_rate(size, self.stages + i)
            allowed = self.sizes[i] + fabs(self.trial[i] - self.state[i]) + 1e-9 * fabs(self.state[i])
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
        for i in range(self.size):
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

    cdef void brief_fallback(self, const double* moments) noexcept nogil:
        cdef Py_ssize_t size = self.n + self.n * self.n
        memcpy(self.fallback.state, moments, size * sizeof(double))
        memcpy(self.fallback.state + size, self.state + self.size, self.added_size * sizeof(double))

    cdef int consult_fallback(self, double t, double dt) noexcept nogil:
        self.brief_fallback(self.origin)
        return self.fallback.predict(t, dt)

    cdef int fall_back(self, double t, double dt) noexcept nogil:
        return self.adopt_fallback(self.consult_fallback(t, dt)) | REPAIRED

    cdef int keep_if_confirmed(self, double t, double dt) noexcept nogil:
        cdef int n = self.n, status = self.consult_fallback(t, dt), i
        cdef const double* other = self.fallback.state
        cdef double deviation, difference
        for i in range(n):
            deviation = sqrt(other[n + i * n + i])
            difference = max(fabs(self.state[i] - other[i]), fabs(sqrt(self.state[n + i * n + i]) - deviation))
            if status & FAILED or not difference <= CONFIRMED * deviation:
                return self.adopt_fallback(status) | REPAIRED
        self.restart()
        return REPAIRED

    cdef int update_by_fallback(self, Observation* obs) noexcept nogil:
        self.brief_fallback(self.state)
        return self.adopt_fallback(self.fallback.update(obs))

    cdef int adopt_fallback(self, int status) noexcept nogil:
        cdef Py_ssize_t size = self.n + self.n * self.n
        memcpy(self.state, self.fallback.state, size * sizeof(double))
        memcpy(self.state + self.size, self.fallback.state + size, self.added_size * sizeof(double))
        self.make_gaussian()
        return status

    @cython.final
    cdef inline int mend_cov(self) noexcept nogil:
        cdef double* cov = self.state + self.n
        if not all_finite(self.state, self.size):
            return FAILED
        if is_semidefinite(self.n, cov, self.cov_work):
            return OK
        make_semidefinite(self.n, cov, self.cov_work)
        return self.check_moments() | REPAIRED

    cdef int mend_cov_slightly(self) noexcept nogil:
        cdef int n = self.n, i
        for i in range(n):
            self.deviations[i] = self.state[n + i * n + i]
        cdef int status = self.mend_cov()
        for i in range(n if status == REPAIRED else 0):
            if self.state[n + i * n + i] > (1 + SLIGHT_REPAIR) * self.deviations[i]:
                return FAILED
        return status

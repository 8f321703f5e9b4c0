"""Integrates the model along one path, with error control and a bound on the work."""

cimport cython
from libc.math cimport fabs, isfinite, rint, sqrt
from libc.string cimport memcpy

from ..core.kernel cimport DEGENERATE, FAILED, OK
from ..core.system cimport System
from ..numerics.linalg cimport multiply, transform_cov
from ..numerics.memory cimport Arena
from .linear_flow cimport LinearFlow

cdef double LONGEST_TURN = 0.4      # a substep times the rate
cdef double TOLERANCE = 1e-5        # of a substep's move plus the state's standard deviation
cdef double NOISE_TOLERANCE = 1e-2
cdef double STIFF_TOLERANCE = 1e-2
cdef double GOLDEN = 0.6180339887498949
cdef int STIFF_STEPS = 16


@cython.final
cdef class Flow:
    def __init__(self, System system not None):
        cdef int n = system.n, linearisation = n + 2 * n * n
        self.system, self.n, self.arena, self.linear = system, n, Arena(), LinearFlow(n)
        self.exact = system.linear_motion and system.additive and not system.time_varying
        self.steps = self.arena.doubles(system.max_substeps + STIFF_STEPS)
        self.knots, self.stage = self.arena.doubles(3 * linearisation), self.arena.doubles(linearisation)
        self.trial = self.arena.doubles(n)
        self.halves, self.piece, self.total = (
            self.arena.doubles(2 * n * n), self.arena.doubles(2 * n * n), self.arena.doubles(2 * n * n)
        )
        self.work = self.arena.doubles(2 * n + 2 * n * n)

    cdef int propagate(self, double* x, const double* cov, double t, double dt) noexcept nogil:
        cdef int n = self.n
        self.step_count = 0
        if self.system.period != 0:
            return self.iterate(x, t, 1 if dt < 1.5 * self.system.period else rint(dt / self.system.period))
        if not self.exact:
            return self.integrate(x, cov, t, dt)
        self.linearise(x, t, self.knots)
        if self.system.input_scaled or not self.linear.recall(dt):
            self.linear.discretise(self.knots + n, self.knots + n + n * n, dt)
        self.apply_linear(x, self.knots)
        return OK

    cdef void linearise(self, const double* x, double t, double* out) noexcept nogil:
        self.system.env[0] = t
        self.system.linearised.run(x, self.system.env, out)

    cdef void apply_linear(self, double* x, const double* move) noexcept nogil:
        cdef int n = self.n, i, j
        cdef double total
        self.transition, self.noise = self.linear.transition, self.linear.noise
        for i in range(n):
            total = 0
            for j in range(n):
                total += self.linear.integral[i * n + j] * move[j]
            x[i] += total

    cdef int iterate(self, double* x, double t, double count) noexcept nogil:
        cdef int n = self.n, i, k
        if self.exact and count > 1:
            self.linearise(x, t, self.knots)
            if self.system.input_scaled or not self.linear.recall(count):
                self.linear.repeat(self.knots + n, self.knots + n + n * n, count)
            for i in range(n):
                self.knots[i] -= x[i]
            self.apply_linear(x, self.knots)
            return OK
        for k in range(<int>min(count, self.system.max_substeps)):
            self.linearise(x, t + k * self.system.period, self.knots)
            for i in range(n):
                x[i] = self.knots[i]
            self.transition, self.noise = self.knots + n, self.knots + n + n * n
            if count > 1:
                self.accumulate(k == 0)
        return DEGENERATE if count > self.system.max_substeps else OK

    cdef void accumulate(self, bint first) noexcept nogil:
        """Appends the latest piece of the path to the total, which becomes the result."""
        cdef int n = self.n, size = n * n
        if first:
            memcpy(self.total, self.transition, size * sizeof(double))
            memcpy(self.total + size, self.noise, size * sizeof(double))
        else:
            transform_cov(n, self.transition, self.total + size, self.noise, self.work)
            multiply(n, self.transition, self.total, self.work)
            memcpy(self.total, self.work, size * sizeof(double))
        self.transition, self.noise = self.total, self.total + size

    cdef int integrate(self, double* x, const double* cov, double t, double dt) noexcept nogil:
        cdef int budget = self.system.max_substeps
        cdef double left = dt, h
        # An uneven first cut keeps a periodic forcing from hiding between evenly spaced knots.
        cdef double longest = GOLDEN * dt if self.system.time_varying and budget > 1 else dt
        while left > 0:
            h = self.substep(x, cov, t + (dt - left), min(left, longest), &budget)
            if h == 0:
                return self.integrate_stiffly(x, cov, t + (dt - left), left)
            self.steps[self.step_count] = h
            self.step_count += 1
            if h < dt:
                self.accumulate(self.step_count == 1)
            left = left - h if left - h > 1e-12 * dt else 0
            longest = 3 * h
        return OK

    cdef double substep(self, double* x, const double* cov, double t, double longest, int* budget) noexcept nogil:
        cdef int n = self.n, linearisation = n + 2 * n * n
        cdef double rate = self.rate(x, t), h = min(longest, self.system.max_step * (1 + 1e-9)), excess
        if h * rate > LONGEST_TURN:
            h = LONGEST_TURN / rate
        for excess in self.knots[:n]:
            if not isfinite(excess):
                return 0
        while budget[0] > 0 and h > 0:
            budget[0] -= 1
            memcpy(self.trial, x, n * sizeof(double))
            self.runge_kutta(self.trial, t, h / 2, self.knots, self.halves)
            self.linearise(self.trial, t + h / 2, self.knots + linearisation)
            self.runge_kutta(self.trial, t + h / 2, h / 2, self.knots + linearisation, self.halves + n * n)
            self.linearise(self.trial, t + h, self.knots + 2 * linearisation)
            excess = max(self.excess_error(x, cov, h), excess_noise_error(n, self.knots, cov, h, longest))
            if excess <= 1:
                memcpy(x, self.trial, n * sizeof(double))
                self.join_halves(h)
                return h
            h *= 0.8 / sqrt(sqrt(excess)) if excess < 4096 else 0.1
        return 0

    cdef double rate(self, const double* x, double t) noexcept nogil:
        """Bounds the root of the sum of the Jacobian's squared eigenvalues, whatever the states' units."""
        cdef int n = self.n, i, j
        cdef const double* slope = self.knots + n
        cdef double total = 0, row, largest = 0
        self.linearise(x, t, self.knots)
        for i in range(n):
            row = 0
            for j in range(n):
                row += fabs(slope[i * n + j] * slope[j * n + i])
            total += row
            largest = max(largest, row)
        return sqrt(min(total, 2 * largest))

    cdef void runge_kutta(self, double* x, double t, double h, const double* start, double* transition) noexcept nogil:
        """The classical rule, for the point and for the derivative of the step."""
        cdef int n = self.n, size = n * n, i, stage
        cdef double* point = self.work
        cdef double* move = self.work + n
        cdef double* turned = self.work + 2 * n
        cdef double* turning = turned + size
        cdef const double* drift = start
        cdef double reach, weight
        for i in range(n):
            move[i] = start[i]
        for i in range(size):
            transition[i] = turning[i] = start[n + i]
        for stage in range(3):
            reach, weight = (h, 1.0) if stage == 2 else (h / 2, 2.0)
            for i in range(size):
                turned[i] = reach * turning[i]
            for i in range(n):
                point[i] = x[i] + reach * drift[i]
                turned[i * n + i] += 1
            self.linearise(point, t + reach, self.stage)
            drift = self.stage
            multiply(n, self.stage + n, turned, turning)
            for i in range(n):
                move[i] += weight * drift[i]
            for i in range(size):
                transition[i] += weight * turning[i]
        for i in range(size):
            transition[i] *= h / 6
        for i in range(n):
            x[i] += h / 6 * move[i]
            transition[i * n + i] += 1

    cdef double excess_error(self, const double* x, const double* cov, double h) noexcept nogil:
        """Simpson's rule over the knots against the two half steps, as a multiple of the error allowed."""
        cdef int n = self.n, i, d
        cdef const double* start = self.knots
        cdef const double* middle = start + n + 2 * n * n
        cdef const double* end = middle + n + 2 * n * n
        cdef double worst = 0, error, allowed, variance
        for i in range(n):
            d = n + n * n + i * n + i
            variance = fabs(cov[i * n + i]) + h * max(start[d], middle[d], end[d])
            error = fabs(self.trial[i] - x[i] - h / 6 * (start[i] + 4 * middle[i] + end[i]))
            allowed = TOLERANCE * (h * max(fabs(start[i]), fabs(middle[i]), fabs(end[i])) + sqrt(variance))
            error = error / (allowed + 1e-14 * fabs(x[i]) + 1e-30)
            if not error <= worst:
                worst = error if isfinite(error) else 1e300
        return worst

    cdef void join_halves(self, double h) noexcept nogil:
        """The noise by Simpson's rule, whose positive weights keep it semidefinite."""
        cdef int n = self.n, size = n * n, i, knot
        self.transition, self.noise = self.piece, self.piece + size
        multiply(n, self.halves + size, self.halves, self.transition)
        for i in range(size):
            self.noise[i] = h / 6 * self.knots[n + size + i]
        for knot in range(1, 3):
            for i in range(size):
                self.stage[i] = (4 if knot == 1 else 1) * h / 6 * self.knots[knot * (n + 2 * size) + n + size + i]
            transform_cov(n, self.halves + (knot - 1) * size, self.noise, self.stage, self.work)

    cdef int integrate_stiffly(self, double* x, const double* cov, double t, double dt) noexcept nogil:
        """Out of substeps: a few exact steps of the local linearisation, which suit a drift that has settled."""
        cdef int n = self.n, status = OK, i, j, k
        cdef double h = dt / STIFF_STEPS, error, variance
        for k in range(STIFF_STEPS):
            self.linearise(x, t + (k + 0.5) * h, self.knots)
            for i in range(n + 2 * n * n):
                if not isfinite(self.knots[i]):
                    return FAILED if self.step_count + k == 0 else FAILED | DEGENERATE
            memcpy(self.trial, x, n * sizeof(double))
            self.linear.discretise(self.knots + n, self.knots + n + n * n, h)
            self.apply_linear(x, self.knots)
            self.accumulate(self.step_count + k == 0)
            # What the linearisation missed of the drift at the end, carried through the step.
            self.linearise(x, t + (k + 1) * h, self.stage)
            for i in range(n):
                self.stage[i] -= self.knots[i]
                for j in range(n):
                    self.stage[i] -= self.knots[n + i * n + j] * (x[j] - self.trial[j])
            for i in range(n):
                error, variance = 0, self.noise[i * n + i] + fabs(cov[i * n + i])
                for j in range(n):
                    error += self.linear.integral[i * n + j] * self.stage[j]
                if not fabs(error) <= STIFF_TOLERANCE * sqrt(variance) + 1e-12 * fabs(x[i]):
                    status = DEGENERATE
        return status


cdef double excess_noise_error(int n, const double* knots, const double* cov, double h, double span) noexcept nogil:
    """The bend of D over a substep, against the variance after the whole span: D may well start from zero."""
    cdef int size = n + 2 * n * n, i
    cdef const double* d
    cdef double worst = 0, variance, error
    for i in range(n):
        d = knots + n + n * n + i * n + i
        variance = fabs(cov[i * n + i]) + span * max(d[0], d[size], d[2 * size])
        error = h * fabs(d[0] - 2 * d[size] + d[2 * size]) / (NOISE_TOLERANCE * variance + 1e-60)
        if not error <= worst:
            worst = error if isfinite(error) else 1e300
    return worst

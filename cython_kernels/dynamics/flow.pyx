"""Integrates the model along one path, with error control and a bound on the work."""

from libc.math cimport fabs, isfinite, rint, sqrt
from libc.string cimport memcpy

from ..core.rules cimport DEGENERATE, FAILED, OK
from ..numerics.linalg cimport inner, multiply, transform_cov
from .phases cimport GOLDEN
from .runge_kutta cimport take_runge_kutta
from .step_errors cimport EASILY, Attempt, excess_carried_noise, excess_error

cdef double MOST_RATE_DT = 0.4      # a substep times the rate
cdef double STAND_IN = 0.2          # the excess up to which the last stage will do for the last knot
cdef int FEWEST_STIFF_ATTEMPTS = 16
cdef int STIFF_COST = 16            # in substeps


cdef class Flow:
    def __init__(self, System system not None):
        cdef int n = system.n, linearisation = n + 2 * n * n
        self.system, self.n, self.arena, self.phases = system, n, Arena(), Phases(system)
        self.exact = system.linear_motion and system.additive and not system.time_varying
        # Evenly spaced stamps differ by a few distinct values, through rounding, and each mode has its own dynamics.
        self.linear = LinearFlow(n, (12 if n <= 20 else 4) if self.exact else 0, False)
        self.stiff = None if self.exact or system.period else StiffStep(system, self.phases)
        self.steps = self.arena.doubles(system.max_substeps)
        self.knots = self.arena.doubles(3 * linearisation)
        self.stage = self.arena.doubles(linearisation)
        self.trial, self.running_cov = self.arena.doubles(n), self.arena.doubles(n * n)
        self.uneven = self.arena.copy_doubles([0.6 + 0.8 * ((0.5 + GOLDEN * i) % 1) for i in range(n)])
        self.halves, self.piece, self.total = (
            self.arena.doubles(2 * n * n), self.arena.doubles(2 * n * n), self.arena.doubles(2 * n * n)
        )
        self.work = self.arena.doubles(4 * n + 3 * n * n)

    cdef int propagate(self, double* x, const double* cov, double t, double dt) noexcept nogil:
        """dx/dt = f, dPhi/dt = F Phi, dQ/dt = F Q + Q F' + g g', from Phi = I and Q = 0, n x n (Jazwinski, 1970)."""
        cdef int n = self.n
        self.step_count = 0
        if self.system.period != 0:
            return self.iterate(x, t, 1 if dt < 1.5 * self.system.period else rint(dt / self.system.period))
        if not self.exact:
            return self.integrate(x, cov, t, dt)
        self.linearise(x, t, self.knots)
        self.linear.discretise(self.knots + n, dt)
        self.apply_linear(x, self.knots)
        return OK

    cdef inline void apply_linear(self, double* x, const double* move) noexcept nogil:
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
            self.linear.repeat(self.knots + n, count)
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
        cdef bint linear = self.system.linear_motion and self.system.additive
        cdef const double* scale = cov
        cdef double left = dt, h
        # An uneven first cut gives a brief pulse fewer places to hide.
        cdef double longest = GOLDEN * dt if self.system.time_varying and budget > 1 else dt
        self.span = dt
        while left > 0:
            h = self.substep(x, scale, t + (dt - left), min(left, longest), &budget)
            if h == 0:
                break
            self.steps[self.step_count] = h
            self.step_count += 1
            if h < dt:
                self.accumulate(self.step_count == 1)
            left = left - h if left - h > 1e-12 * dt else 0
            if linear and left * self.latest_rate > MOST_RATE_DT * budget:
                break
            if left > 0 and (h < longest or self.step_count > 1):
                self.follow_variances(cov)
                scale = self.running_cov
            longest = self.next_step
        self.span = 0
        return self.finish_stiffly(x, cov, t + (dt - left), left, budget) if left > 0 else OK

    cdef void follow_variances(self, const double* cov) noexcept nogil:
        """An error that was small beside a vague start may be large beside what the variance has become."""
        cdef int n = self.n, i
        multiply(n, self.transition, cov, self.work)
        for i in range(n):
            self.running_cov[i * n + i] = inner(n, self.work + i * n, self.transition + i * n) + self.noise[i * n + i]

    cdef double substep(self, double* x, const double* cov, double t, double longest, int* budget) noexcept nogil:
        cdef int n = self.n
        cdef double h = min(longest, self.system.max_step * (1 + 1e-9)), excess, phase_change
        cdef Attempt attempt = Attempt(
            n, x, self.trial, cov, self.knots, self.halves, self.uneven, t, h, max(longest, self.span), self.work
        )
        self.latest_rate = self.rate(x, t)
        if h * self.latest_rate > MOST_RATE_DT:
            h = MOST_RATE_DT / self.latest_rate
        for excess in self.knots[:n]:
            if not isfinite(excess):
                return 0
        while budget[0] > 0 and h > 0:
            budget[0] -= 1
            attempt.h, phase_change = h, self.attempt(x, t, h)
            excess = excess_error(&attempt)
            if excess > STAND_IN:
                self.linearise(self.trial, t + h, self.knots + 2 * (n + 2 * n * n))
                excess = excess_error(&attempt)
            excess = max(excess, phase_change * phase_change * phase_change * phase_change)
            if excess <= 1:
                self.join_halves(h)
                excess = max(excess_carried_noise(&attempt, self.noise), excess)
            if excess <= 1:
                memcpy(x, self.trial, n * sizeof(double))
                self.next_step = 3 * h if excess <= EASILY else 0.9 * h / sqrt(sqrt(excess))
                return h
            h *= 0.8 / sqrt(sqrt(excess)) if excess < 4096 else 0.1
        return 0

    cdef double attempt(self, const double* x, double t, double h) noexcept nogil:
        """Two half steps into `trial`. The last stage stands in for the last knot. Returns the phases' change."""
        cdef int n = self.n, linearisation = n + 2 * n * n
        cdef double phase_change = 0
        memcpy(self.trial, x, n * sizeof(double))
        self.runge_kutta(self.trial, t, h / 2, self.knots, self.halves)
        self.linearise(self.trial, t + h / 2, self.knots + linearisation)
        if self.phases.count:
            phase_change = self.phase_change(x, t, self.trial, t + h / 2)
        self.runge_kutta(self.trial, t + h / 2, h / 2, self.knots + linearisation, self.halves + n * n)
        memcpy(self.knots + 2 * linearisation, self.stage, linearisation * sizeof(double))
        return phase_change + self.phases.change_to(self.trial, t + h) if self.phases.count else 0

    cdef double phase_change(self, const double* x, double t, const double* later_x, double later_t) noexcept nogil:
        self.phases.mark(x, t)
        return self.phases.change_to(later_x, later_t)

    cdef double rate(self, const double* x, double t) noexcept nogil:
        """Bounds the root of the sum of the Jacobian's squared eigenvalues, whatever the states' units."""
        cdef int n = self.n, i, j
        cdef const double* F = self.knots + n
        cdef double total = 0, row, largest = 0
        self.linearise(x, t, self.knots)
        for i in range(n):
            row = 0
            for j in range(n):
                row += fabs(F[i * n + j] * F[j * n + i])
            total += row
            largest = max(largest, row)
        return sqrt(min(total, 2 * largest))

    cdef void runge_kutta(self, double* x, double t, double h, const double* start, double* transition) noexcept nogil:
        take_runge_kutta(self.system, x, t, h, start, transition, self.stage, self.work)

    cdef void join_halves(self, double h) noexcept nogil:
        """The noise by Simpson's rule, whose positive weights keep it semidefinite."""
        cdef int n = self.n, size = n * n, i, knot
        cdef double* share = self.work + 2 * size
        self.transition, self.noise = self.piece, self.piece + size
        multiply(n, self.halves + size, self.halves, self.transition)
        for i in range(size):
            self.noise[i] = h / 6 * self.knots[n + size + i]
        for knot in range(1, 3):
            for i in range(size):
                share[i] = (4 if knot == 1 else 1) * h / 6 * self.knots[knot * (n + 2 * size) + n + size + i]
            transform_cov(n, self.halves + (knot - 1) * size, self.noise, share, self.work)

    cdef int integrate_stiffly(self, double* x, const double* cov, double t, double dt) noexcept nogil:
        return self.finish_stiffly(x, cov, t, dt, 0)

    cdef int finish_stiffly(self, double* x, const double* cov, double t, double dt, int spare) noexcept nogil:
        """The rest of the way by exponential steps. DEGENERATE if they run out too: the last are then unchecked."""
        cdef int attempts = FEWEST_STIFF_ATTEMPTS + (self.system.max_substeps + spare) // STIFF_COST, status = OK
        cdef bint first = self.step_count == 0
        cdef double left = dt, h = dt, excess
        self.stiff.begin()
        while left > 1e-12 * dt:
            if not first:
                self.transition, self.noise = self.total, self.total + self.n * self.n
                self.follow_variances(cov)
            attempts -= 1
            if attempts < 0:
                status, h = DEGENERATE, left / (attempts + 5)
            else:
                h = min(left if h >= left else min(h, left / 2), self.system.max_step * (1 + 1e-9))
            excess = self.stiff.attempt(x, cov if first else self.running_cov, t + (dt - left), h, h >= left)
            if not self.stiff.starts or status and not isfinite(excess):
                return FAILED if first and not self.stiff.starts else FAILED | DEGENERATE
            if excess <= 1 or status:
                self.stiff.accept(x)
                self.transition, self.noise = self.stiff.transition, self.stiff.noise
                self.accumulate(first)
                left, first = left - h, False
            h *= min(max(0.85 / sqrt(excess), 0.1), 4) if excess < 1e300 else 0.1
        return status

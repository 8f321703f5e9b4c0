"""The exponential Runge-Kutta rule of Cox and Matthews (2002), about the local linearisation, with step doubling."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy, memset

from ..numerics.linalg cimport all_finite, inner, multiply, transform_cov

cdef double OF_DEVIATION = 3e-3
cdef double OF_MOVE = 2e-4
cdef double OF_LAST_MOVE = 1e-5     # a fast state keeps the last step's error, and extrapolation does little for it
cdef double OF_LARGEST_MOVE = 1e-6
cdef double WIDEST_PHASE = 2


cdef class StiffStep:
    def __init__(self, System system not None, Phases phases not None):
        cdef int n = system.n, size = n + 2 * n * n
        self.system, self.n, self.phases, self.linear, self.arena = system, n, phases, LinearFlow(n, 2, True), Arena()
        self.whole, self.end, self.local = self.arena.doubles(size), self.arena.doubles(size), self.arena.doubles(size)
        self.transition, self.noise = self.end + n, self.end + n + n * n
        self.middle, self.largest_move = self.arena.doubles(n), self.arena.doubles(n)
        self.work = self.arena.doubles(3 * n + 2 * n * n)

    cdef void begin(self) noexcept nogil:
        memset(self.largest_move, 0, self.n * sizeof(double))

    cdef double attempt(self, const double* x, const double* cov, double t, double h, bint last) noexcept nogil:
        cdef int n = self.n, size = n * n
        if not self.take(x, t, h, self.whole):
            return INFINITY
        memcpy(self.whole + n, self.linear.transition, size * sizeof(double))
        memcpy(self.whole + n + size, self.linear.noise, size * sizeof(double))
        if not self.take(x, t, h / 2, self.middle):
            return INFINITY
        memcpy(self.transition, self.linear.transition, size * sizeof(double))
        memcpy(self.noise, self.linear.noise, size * sizeof(double))
        cdef bint finite = self.take(self.middle, t + h / 2, h / 2, self.end)
        self.starts = True
        if not finite:
            return INFINITY
        transform_cov(n, self.linear.transition, self.noise, self.linear.noise, self.work)
        multiply(n, self.linear.transition, self.transition, self.work)
        memcpy(self.transition, self.work, size * sizeof(double))
        self.phases.mark(x, t)
        cdef double phase_change = self.phases.change_to(self.middle, t + h / 2)
        phase_change = (phase_change + self.phases.change_to(self.end, t + h)) / WIDEST_PHASE
        return max(self.excess(cov, last), min(phase_change * phase_change, 1e300))

    cdef bint take(self, const double* x, double t, double h, double* end) noexcept nogil:
        """Exact for the linearisation, plus what that misses of the drift as a push that rises evenly."""
        cdef int n = self.n, i, j
        cdef double* env = self.system.env
        cdef double* drift = self.work
        cdef double* missed = self.work + n
        cdef const double* F = self.local + n
        env[0] = t
        self.system.motion.run(x, env, drift)
        self.starts = all_finite(drift, n)
        env[0] = t + h / 2
        self.system.linearised.run(x, env, self.local)
        if not (self.starts and all_finite(F, 2 * n * n)):
            return False
        self.linear.discretise(F, h)
        for i in range(n):
            end[i] = x[i] + inner(n, self.linear.integral + i * n, drift)
        env[0] = t + h
        self.system.motion.run(end, env, missed)
        for i in range(n):
            missed[i] -= drift[i]
            for j in range(n):
                missed[i] -= F[i * n + j] * (end[j] - x[j])
        for i in range(n):
            end[i] += inner(n, self.linear.ramp + i * n, missed) / h
        return all_finite(end, n) and all_finite(self.linear.transition, 3 * n * n)

    cdef double excess(self, const double* cov, bint last) noexcept nogil:
        """Unless the step is the last, only what another like it would leave of an error counts."""
        cdef int n = self.n, i, j
        cdef double* errors = self.work
        cdef double* allowed = self.work + n
        cdef double* rounding = self.work + 2 * n
        cdef double worst = 0, deviation, before, error
        for i in range(n):
            rounding[i] = 0
            for j in range(n):
                rounding[i] += fabs(self.local[n + i * n + j] * self.end[j])
        for i in range(n):
            errors[i], deviation = fabs(self.end[i] - self.whole[i]), self.noise[i * n + i]
            allowed[i] = fabs(self.end[i])
            for j in range(n):
                before = sqrt(fabs(cov[j * n + j]))
                errors[i] += fabs(self.transition[i * n + j] - self.whole[n + i * n + j]) * before
                deviation += (self.transition[i * n + j] * before) ** 2
                allowed[i] += fabs(self.linear.integral[i * n + j]) * rounding[j]
            errors[i] += fabs(sqrt(fabs(deviation - self.noise[i * n + i] + self.whole[n + (n + i) * n + i]))
                              - sqrt(deviation))
            allowed[i] = (
                8 * DBL_EPSILON * (allowed[i] + sqrt(fabs(cov[i * n + i]))) + OF_DEVIATION * sqrt(deviation)
                + (OF_LAST_MOVE if last else OF_MOVE) * fabs(self.end[i] - self.middle[i])
                + OF_LARGEST_MOVE * self.largest_move[i]
            )
        for i in range(n):
            error = errors[i] if last else 0
            for j in range(0 if last else n):
                error += fabs(self.transition[i * n + j]) * errors[j]
            if not error <= worst * allowed[i]:
                worst = error / allowed[i] if error < 1e300 * allowed[i] else 1e300
        return worst

    cdef void accept(self, double* x) noexcept nogil:
        """With Richardson's extrapolation."""
        cdef int i
        for i in range(self.n):
            self.largest_move[i] = max(fabs(self.end[i] - self.middle[i]), self.largest_move[i])
            x[i] = self.end[i] + (self.end[i] - self.whole[i]) / 3

"""Dormand and Prince's rule (1980) on many points at once, with an error that counts each by its weight."""

from libc.math cimport NAN, fabs, isfinite, isnan, pow, sqrt
from libc.string cimport memcpy

from ..moments.dormand_prince cimport RULE_NODES, RULE_STAGES, RULE_WEIGHTS
from ..numerics.vector cimport add_scaled, fill

cdef double PATH_TOLERANCE = 5e-4   # of a standard deviation
cdef double MOVE_TOLERANCE = 1e-6
# A point with this squared excess is given up. So a stiff tail of less than its inverse in weight shortens no step.
cdef double HOPELESS = 1e6
cdef double SHORT_STEP = 1 / 32.0   # of the span: a point that leaves the drift's domain within it is given up


cdef class PointPaths:
    def __init__(self, System system not None, Py_ssize_t capacity):
        cdef Py_ssize_t size = system.n * capacity
        self.system, self.n, self.arena = system, system.n, Arena()
        self.points, self.weights = self.arena.doubles(size), self.arena.doubles(capacity)
        self.deviations = self.arena.doubles(system.n)
        self.stage_rates, self.trial = self.arena.doubles(RULE_STAGES * size), self.arena.doubles(size)
        self.errors, self.excess = self.arena.doubles(size), self.arena.doubles(capacity)

    cdef bint follow(self, double t, double span) noexcept nogil:
        cdef Py_ssize_t i, k
        cdef double left = span, h = span, excess
        self.evaluate(self.points, t, 0)
        for i in range(self.n):
            for k in range(self.count):
                if not isfinite(self.stage_rates[i * self.count + k]):
                    self.weights[k] = 0
        while self.budget > 0:
            self.budget -= 1
            h = min(h, left)
            excess = self.attempt(t + (span - left), h, h < SHORT_STEP * span)
            if excess <= 1:
                self.accept()
                left -= h
                if left <= 1e-12 * span:
                    return True
                memcpy(self.stage_rates, self.stage_rates + (RULE_STAGES - 1) * self.n * self.count,
                       self.n * self.count * sizeof(double))
            h *= min(max(0.85 * pow(excess, -0.2), 0.1), 4)
        return False

    cdef void evaluate(self, const double* points, double t, int stage) noexcept nogil:
        cdef Py_ssize_t count = self.count
        self.system.env[0] = t
        self.system.motion.run_block(
            points, count, self.system.env, self.stage_rates + stage * self.n * count, count, count
        )

    cdef double attempt(self, double t, double h, bint short) noexcept nogil:
        """One step into `trial`. Returns its error as a multiple of the error allowed."""
        cdef Py_ssize_t count = self.count, size = self.n * count, i, k
        cdef const double* start
        cdef const double* end
        cdef const double* errors
        cdef double* excess = self.excess
        cdef double allowed, error, total = 0
        cdef int stage
        for stage in range(1, RULE_STAGES):
            add_stages(self.trial, self.points, h, RULE_WEIGHTS[stage], self.stage_rates, stage, size)
            self.evaluate(self.trial, t + RULE_NODES[stage] * h, stage)
        fill(self.errors, 0, size)
        add_stages(self.errors, self.errors, h, RULE_WEIGHTS[0], self.stage_rates, RULE_STAGES, size)
        fill(excess, 0, count)
        for i in range(self.n):
            start, end, errors = self.points + i * count, self.trial + i * count, self.errors + i * count
            allowed = PATH_TOLERANCE * self.deviations[i] + 1e-290
            for k in range(count):
                error = errors[k] / (allowed + MOVE_TOLERANCE * fabs(end[k] - start[k]) + 1e-15 * fabs(start[k]))
                excess[k] += error * error
        for k in range(count):
            if excess[k] < HOPELESS:
                total += self.weights[k] * excess[k]
            elif not (short and isnan(excess[k])):
                total += self.weights[k] * HOPELESS
        return sqrt(total)

    cdef void accept(self) noexcept nogil:
        cdef Py_ssize_t k
        memcpy(self.points, self.trial, self.n * self.count * sizeof(double))
        for k in range(self.count):
            if not self.excess[k] < HOPELESS:
                self.points[k], self.weights[k] = NAN, 0


cdef inline void add_stages(
    double* out, const double* base, double h, const double* factors, const double* stage_rates, int stages,
    Py_ssize_t size,
) noexcept nogil:
    cdef int stage
    add_scaled(out, base, h * factors[0], stage_rates, size)
    for stage in range(1, stages):
        if factors[stage] != 0:
            add_scaled(out, out, h * factors[stage], stage_rates + stage * size, size)

"""Brings a point, or a Gaussian's mean, inside the model's bounds."""

import numpy as np

cdef int MOST_SWEEPS = 100
cdef double SETTLED_SWEEP = 1e-20   # a squared move, in standard deviations


cdef class Bounds:
    def __init__(self, limits):
        """A row per state, infinite where it has no bound."""
        states = np.flatnonzero(np.isfinite(limits).any(axis=1))
        self.n, self.count, self.arena = len(limits), len(states), Arena()
        self.states, self.pushes = self.arena.copy_ints(states), self.arena.doubles(self.count)
        self.lows, self.highs = self.arena.copy_doubles(limits[states, 0]), self.arena.copy_doubles(limits[states, 1])

    cdef bint contain(self, const double* x) noexcept nogil:
        cdef int b
        for b in range(self.count):
            if x[self.states[b]] < self.lows[b] or x[self.states[b]] > self.highs[b]:
                return False
        return True

    cdef void clip(self, double* x, Py_ssize_t stride) noexcept nogil:
        cdef int b
        for b in range(self.count):
            x[self.states[b] * stride] = clipped(x[self.states[b] * stride], self.lows[b], self.highs[b])

    cdef void stop(self, double* x, Py_ssize_t stride, Cause cause) noexcept nogil:
        cdef double* value
        cdef int b
        for b in range(self.count if cause == UNDER_WAY else 0):
            value = x + self.states[b] * stride
            value[0] = 2 * clipped(value[0], self.lows[b], self.highs[b]) - value[0]
        self.clip(x, stride)

    cdef double project(self, double* mean, const double* cov) noexcept nogil:
        """Minimises (x - mean)' P^-1 (x - mean) within the bounds, with P n x n (Hildreth, 1957).

        Each bound in turn takes its push back, and pushes again as far as it must.
        """
        cdef int n = self.n, b, i, j
        cdef double variance, change, moved, distance = 0
        for b in range(self.count):
            self.pushes[b] = 0
        for _ in range(MOST_SWEEPS):
            moved = 0
            for b in range(self.count):
                i = self.states[b]
                variance = cov[i * n + i]
                if not variance > 1e-300:
                    continue
                change = clipped(mean[i] - self.pushes[b], self.lows[b], self.highs[b]) - mean[i]
                self.pushes[b] += change
                moved += change * change / variance
                for j in range(n):
                    mean[j] += cov[i * n + j] / variance * change
            if not moved > SETTLED_SWEEP:
                break
        for b in range(self.count):
            for j in range(self.count if self.pushes[b] != 0 else 0):
                if self.pushes[j] != 0:
                    distance += pull(self, cov, b) * pull(self, cov, j) * cov[self.states[b] * n + self.states[j]]
        self.clip(mean, 1)
        return distance


cdef inline double pull(Bounds bounds, const double* cov, int b) noexcept nogil:
    """The bound's Lagrange multiplier."""
    return bounds.pushes[b] / cov[bounds.states[b] * (bounds.n + 1)]


cdef inline double clipped(double value, double low, double high) noexcept nogil:
    return low if value < low else high if value > high else value

"""The chances of a change of mode: the exponential of the rates, by a series with no negative term and squaring."""

from libc.math cimport frexp, ldexp

from ..numerics.linalg cimport multiply, set_identity

import numpy as np

cdef int TICK_TERMS = 12    # enough for double precision at a quarter of a tick


cdef class Switching:
    def __init__(self, lasts):
        rates = 1 / np.array(lasts, np.float64)
        self.count, self.fastest, self.span, self.arena = len(rates), rates.max(), -1, Arena()
        leaving = rates / (self.fastest or 1) * (self.count > 1)
        self.jump = self.arena.copy_doubles(
            np.diag(1 - leaving) + leaving[:, None] * (1 - np.eye(self.count)) / max(self.count - 1, 1)
        )
        self.chances, self.work = self.arena.doubles(self.count ** 2), self.arena.doubles(self.count ** 2)

    cdef const double* over(self, double dt) noexcept nogil:
        cdef int count = self.count, squarings = 0, order, i
        if dt == self.span:
            return self.chances
        frexp(4 * self.fastest * dt, &squarings)
        self.span, squarings = dt, max(squarings, 0)
        cdef double ticks = ldexp(self.fastest * dt, -squarings)
        set_identity(count, self.chances)
        for order in range(TICK_TERMS, 0, -1):
            multiply(count, self.jump, self.chances, self.work)
            for i in range(count * count):
                self.chances[i] = ticks / order * self.work[i] + (i % (count + 1) == 0)
        normalise_rows(count, self.chances, self.chances)
        for _ in range(squarings):
            multiply(count, self.chances, self.chances, self.work)
            normalise_rows(count, self.work, self.chances)
        return self.chances


cdef void normalise_rows(int count, const double* rows, double* out) noexcept nogil:
    cdef double total
    cdef int i, j
    for i in range(count):
        total = 0
        for j in range(count):
            total += rows[i * count + j]
        for j in range(count):
            out[i * count + j] = rows[i * count + j] / total

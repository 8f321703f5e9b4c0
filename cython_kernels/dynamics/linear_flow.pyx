"""Exact discretisation by scaling and squaring: the cost grows with the logarithm of the span."""

cimport cython
from libc.math cimport fabs, fmod, frexp, ldexp
from libc.string cimport memcpy, memset

from ..numerics.linalg cimport multiply, set_identity, transform_cov
from ..numerics.memory cimport Arena

cdef enum:
    SLOTS = 4           # evenly spaced stamps differ by a few distinct values, through rounding
    SERIES_TERMS = 14   # enough for double precision at a norm of 1/4
    MOST_DOUBLINGS = 100


@cython.final
cdef class LinearFlow:
    def __init__(self, int n):
        self.n, self.arena = n, Arena()
        self.remembered = self.arena.doubles(SLOTS * 3 * n * n)
        self.spans = self.arena.copy_doubles([-1.0] * SLOTS)
        self.work = self.arena.doubles(3 * n * n)

    cdef bint recall(self, double span) noexcept nogil:
        cdef int slot
        for slot in range(SLOTS):
            if self.spans[slot] == span:
                self.select(slot)
                return True
        return False

    cdef void claim(self, double span) noexcept nogil:
        self.select(self.oldest)
        self.spans[self.oldest] = span
        self.oldest = (self.oldest + 1) % SLOTS
        set_identity(self.n, self.transition)
        memset(self.integral, 0, 2 * self.n * self.n * sizeof(double))

    cdef void select(self, int slot) noexcept nogil:
        self.transition = self.remembered + slot * 3 * self.n * self.n
        self.integral = self.transition + self.n * self.n
        self.noise = self.integral + self.n * self.n

    cdef void discretise(self, const double* slope, const double* noise_cov, double dt) noexcept nogil:
        cdef int n = self.n, doublings = 0, i, j
        cdef double norm = 0, row
        for i in range(n):
            row = 0
            for j in range(n):
                row += fabs(slope[i * n + j])
            norm = max(norm, row)
        frexp(4 * norm * dt, &doublings)
        doublings = min(max(doublings, 0), MOST_DOUBLINGS)
        self.claim(dt)
        self.sum_series(slope, noise_cov, ldexp(dt, -doublings))
        for _ in range(doublings):
            self.double_span()

    cdef void sum_series(self, const double* slope, const double* noise_cov, double h) noexcept nogil:
        cdef int n = self.n, size = n * n, order, i, j
        cdef double* power = self.work
        cdef double* spread = self.work + size
        cdef double* product = self.work + 2 * size
        cdef double left
        set_identity(n, power)
        for i in range(size):
            spread[i] = noise_cov[i] * h
        for order in range(1, SERIES_TERMS + 1):
            multiply(n, slope, power, product)
            for i in range(size):
                self.integral[i] += power[i] * (h / order)
                power[i] = product[i] * (h / order)
                self.transition[i] += power[i]
                self.noise[i] += spread[i]
            multiply(n, slope, spread, product)
            left = 0
            for i in range(n):
                for j in range(n):
                    spread[i * n + j] = (product[i * n + j] + product[j * n + i]) * (h / (order + 1))
                    left += fabs(spread[i * n + j]) + fabs(power[i * n + j])
            if left == 0:
                return

    cdef void double_span(self) noexcept nogil:
        cdef int n = self.n, size = n * n, i
        memcpy(self.work + 2 * size, self.noise, size * sizeof(double))
        transform_cov(n, self.transition, self.noise, self.work + 2 * size, self.work)
        multiply(n, self.transition, self.integral, self.work)
        for i in range(size):
            self.integral[i] += self.work[i]
        multiply(n, self.transition, self.transition, self.work)
        memcpy(self.transition, self.work, size * sizeof(double))

    cdef void repeat(self, const double* slope, const double* noise_cov, double count) noexcept nogil:
        cdef int n = self.n, size = n * n, bits = 0, bit, i
        frexp(count, &bits)
        self.claim(count)
        for bit in range(min(bits, MOST_DOUBLINGS) - 1, -1, -1):
            self.double_span()
            if fmod(ldexp(count, -bit), 2) >= 1:
                transform_cov(n, slope, self.noise, noise_cov, self.work)
                for i in range(size):
                    self.integral[i] += self.transition[i]
                multiply(n, slope, self.transition, self.work)
                memcpy(self.transition, self.work, size * sizeof(double))

"""Exact discretisation by scaling and squaring: the cost grows with the logarithm of the span."""

from libc.math cimport fabs, fmod, frexp, ldexp
from libc.string cimport memcmp, memcpy, memset

from ..numerics.linalg cimport multiply, set_identity, transform_cov

cdef enum:
    MATRICES = 6        # in a slot
    MOST_TERMS = 40     # a dozen do at a norm of 1/4, but noise takes two more for each integrator that it passes
    MOST_DOUBLINGS = 400

cdef double NEGLIGIBLE = 1e-17


cdef class LinearFlow:
    def __init__(self, int n, int slots, bint ramped):
        self.n, self.slots, self.ramped, self.arena = n, slots, ramped, Arena()
        self.remembered = self.arena.doubles(slots * MATRICES * n * n)
        self.spans = self.arena.copy_doubles([-1.0] * slots)
        self.departures, self.work = self.arena.doubles(n), self.arena.doubles(3 * n * n)

    cdef inline bint recall(self, const double* F, double span) noexcept nogil:
        """The newest first: older spans belong to stamps of another magnitude."""
        cdef Py_ssize_t size = self.n * self.n, slot = self.oldest
        for _ in range(self.slots):
            slot = (slot or self.slots) - 1
            if self.spans[slot] == span and are_equal(self.remembered + (slot * MATRICES + 4) * size, F, 2 * size):
                self.select(slot)
                return True
        return False

    cdef void claim(self, const double* F, double span) noexcept nogil:
        cdef int size = self.n * self.n
        self.select(self.oldest)
        self.spans[self.oldest] = span
        self.oldest = (self.oldest + 1) % self.slots
        set_identity(self.n, self.transition)
        memset(self.integral, 0, 3 * size * sizeof(double))
        memset(self.departures, 0, self.n * sizeof(double))
        memcpy(self.ramp + size, F, 2 * size * sizeof(double))

    cdef inline void select(self, int slot) noexcept nogil:
        cdef Py_ssize_t size = self.n * self.n
        cdef double* first = self.remembered + slot * MATRICES * size
        self.transition, self.integral, self.noise, self.ramp = first, first + size, first + 2 * size, first + 3 * size

    cdef void discretise(self, const double* F, double dt) noexcept nogil:
        """Phi = exp(F dt), and Q = the integral of exp(F s) D exp(F s)' up to dt, all n x n (as in Van Loan, 1978)."""
        if not self.recall(F, dt):
            self.scale_and_square(F, dt)

    cdef void scale_and_square(self, const double* F, double dt) noexcept nogil:
        cdef int n = self.n, doublings = 0, i, j
        cdef double norm = 0, row
        for i in range(n):
            row = 0
            for j in range(n):
                row += fabs(F[i * n + j])
            norm = max(norm, row)
        frexp(4 * norm * dt, &doublings)
        doublings = min(max(doublings, 0), MOST_DOUBLINGS)
        cdef double h = ldexp(dt, -doublings)
        self.claim(F, dt)
        self.sum_series(F, F + n * n, h)
        for _ in range(doublings):
            self.double_span(h)
            h *= 2

    cdef void sum_series(self, const double* F, const double* noise_cov, double h) noexcept nogil:
        """Until every entry has settled: a small entry may be a large one in other units."""
        cdef int n = self.n, size = n * n, order, i, j
        cdef double* power = self.work
        cdef double* noise_term = self.work + size
        cdef double* product = self.work + 2 * size
        cdef double share, next_share
        cdef bint unsettled
        set_identity(n, power)
        for i in range(size):
            noise_term[i] = noise_cov[i] * h
        for order in range(1, MOST_TERMS + 1):
            share, next_share, unsettled = h / order, h / (order + 1), False
            multiply(n, F, power, product)
            for i in range(size if self.ramped else 0):
                self.ramp[i] += power[i] * (share * next_share)
            for i in range(size):
                self.integral[i] += power[i] * share
                power[i] = product[i] * share
                self.transition[i] += power[i]
                self.noise[i] += noise_term[i]
            multiply(n, F, noise_term, product)
            for i in range(n):
                self.departures[i] += power[i * n + i]
                unsettled |= fabs(power[i * n + i]) > NEGLIGIBLE * fabs(self.departures[i])
                for j in range(n):
                    noise_term[i * n + j] = (product[i * n + j] + product[j * n + i]) * next_share
            for i in range(size):
                if unsettled:
                    break
                unsettled = fabs(noise_term[i]) > NEGLIGIBLE * fabs(self.noise[i]) or (
                    fabs(power[i]) > NEGLIGIBLE * fabs(self.transition[i])
                )
            if not unsettled:
                return

    cdef void double_span(self, double h) noexcept nogil:
        """From a span of h to one of 2 h; h is 0 for a map."""
        cdef int n = self.n, size = n * n, i
        memcpy(self.work + 2 * size, self.noise, size * sizeof(double))
        transform_cov(n, self.transition, self.noise, self.work + 2 * size, self.work)
        if self.ramped:
            multiply(n, self.transition, self.ramp, self.work)
            for i in range(size):
                self.ramp[i] += self.work[i] + h * self.integral[i]
        multiply(n, self.transition, self.integral, self.work)
        for i in range(size):
            self.integral[i] += self.work[i]
        multiply(n, self.transition, self.transition, self.work)
        if h != 0:
            self.keep_diagonal(self.work)
        memcpy(self.transition, self.work, size * sizeof(double))

    cdef void keep_diagonal(self, double* squared) noexcept nogil:
        """Squares the diagonal as a departure from 1. A large coupling or a fast state makes the first span so short
        that a slow state's decay would round to nothing."""
        cdef int n = self.n, i, k
        cdef double departure
        for i in range(n):
            departure = self.departures[i] * (2 + self.departures[i])
            for k in range(n):
                if k != i:
                    departure += self.transition[i * n + k] * self.transition[k * n + i]
            if fabs(departure) < 0.5:
                self.departures[i], squared[i * n + i] = departure, 1 + departure
            else:
                self.departures[i] = squared[i * n + i] - 1

    cdef void repeat(self, const double* F, double count) noexcept nogil:
        cdef int n = self.n, size = n * n, bits = 0, bit, i
        if self.recall(F, count):
            return
        frexp(count, &bits)
        self.claim(F, count)
        for bit in range(min(bits, MOST_DOUBLINGS) - 1, -1, -1):
            self.double_span(0)
            if fmod(ldexp(count, -bit), 2) >= 1:
                transform_cov(n, F, self.noise, F + size, self.work)
                for i in range(size):
                    self.integral[i] += self.transition[i]
                multiply(n, F, self.transition, self.work)
                memcpy(self.transition, self.work, size * sizeof(double))


cdef inline bint are_equal(const double* a, const double* b, Py_ssize_t count) noexcept nogil:
    """With a constant size, the comparison needs no call."""
    if count == 2:
        return memcmp(a, b, 2 * sizeof(double)) == 0
    if count == 8:
        return memcmp(a, b, 8 * sizeof(double)) == 0
    return memcmp(a, b, count * sizeof(double)) == 0

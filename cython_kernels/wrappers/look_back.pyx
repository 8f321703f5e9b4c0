"""A cheap estimate of what taking an increment as a sample would get wrong."""

from ..dynamics.phases cimport GOLDEN
from ..numerics.linalg cimport quadratic_form

cdef double PAPERS_BIAS = 0.0625    # in place of SLIGHT_BIAS, where the state's noise is left out as in the papers
cdef double SLIGHT_NOISE = 0.03     # a variance over the sensor's


cdef class LookBack:
    def __init__(self, System system not None):
        cdef int n = system.n, widest = system.widest
        self.system, self.n, self.arena = system, n, Arena()
        self.correction, self.leftovers = self.arena.doubles(n + widest * (1 + n)), self.arena.doubles(widest)
        self.measured, self.earlier = self.arena.doubles(widest * (1 + n)), self.arena.doubles(widest * (1 + n))
        self.linearised, self.work = self.arena.doubles(n + 2 * n * n), self.arena.doubles(2 * n)

    cdef bint notices_change(self, const Observation* obs, const double* moments, bint counts_noise) noexcept nogil:
        cdef int n = self.n, k
        cdef double explained, bias, slight = SLIGHT_BIAS if counts_noise else PAPERS_BIAS
        self.estimate(obs, moments)
        for k in range(obs.count):
            explained = quadratic_form(n, self.measured + obs.size + obs.index[k] * n, moments + n)
            bias = self.correction[n + obs.index[k]] * self.correction[n + obs.index[k]]
            bias += quadratic_form(n, self.correction + n + obs.size + obs.index[k] * n, moments + n)
            explained += 3 * self.leftovers[obs.index[k]]
            if bias * (explained + obs.variance[k]) > slight * explained * obs.variance[k]:
                return True
            if counts_noise and self.leftovers[obs.index[k]] > SLIGHT_NOISE * obs.variance[k]:
                return True
        return False

    cdef void estimate(self, const Observation* obs, const double* moments) noexcept nogil:
        cdef int n = self.n, size = obs.size, c, i, j
        cdef double now = self.system.env[0], back = GOLDEN * obs.interval, span = obs.interval
        cdef const double* gradient
        cdef double* change
        cdef double* its_rate = self.work + n
        self.system.linearised.run(moments, self.system.env, self.linearised)
        if self.system.period != 0:
            as_rates(n, self.linearised, moments, self.system.period)
        self.system.measure_linearised(obs.sensor, moments, self.measured)
        for i in range(n):
            self.correction[i], self.work[i] = moments[i], moments[i] - back * self.linearised[i]
        self.system.env[0] = now - back
        self.system.measure_linearised(obs.sensor, self.work, self.earlier)
        self.system.env[0] = now
        for c in range(size):
            gradient, change = self.measured + size + c * n, self.correction + n + size + c * n
            self.correction[n + c] = (self.earlier[c] - self.measured[c]) * (0.5 / GOLDEN)
            for i in range(n):
                its_rate[i] = 0
                for j in range(n):
                    its_rate[i] += gradient[j] * self.linearised[n + j * n + i]
                change[i] = (self.earlier[size + c * n + i] - gradient[i]) * (0.5 / GOLDEN) - span / 2 * its_rate[i]
            self.leftovers[c] = span / 3 * quadratic_form(n, gradient, self.linearised + n + n * n)
            self.leftovers[c] += span * span * span / 20 * quadratic_form(n, its_rate, self.linearised + n + n * n)


cdef void as_rates(int n, double* linearised, const double* x, double period) noexcept nogil:
    """A map's image, Jacobian and noise as those of a drift."""
    cdef int i
    for i in range(n):
        linearised[i] -= x[i]
        linearised[n + i * n + i] -= 1
    for i in range(n + 2 * n * n):
        linearised[i] /= period

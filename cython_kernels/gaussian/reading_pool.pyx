"""Pools the predicted readings of a Gaussian sum's parts."""

from libc.math cimport sqrt
from libc.string cimport memset

from ..numerics.cholesky_factors cimport rank_n_update, rank_one_update
from ..numerics.linalg cimport cholesky, condition_in_turn, inner
from .beliefs cimport PLAIN, SHARP


cdef class ReadingPool:
    def __init__(self, int n, int widest, int capacity):
        self.n, self.arena = n, Arena()
        self.residuals, self.work = self.arena.doubles(capacity * widest), self.arena.doubles(n + widest * widest)
        self.cov, self.chol = self.arena.doubles(widest * widest), self.arena.doubles(widest * widest)

    cdef void clear(self, int count) noexcept nogil:
        memset(self.cov, 0, count * count * sizeof(double))
        memset(self.chol, 0, count * count * sizeof(double))
        self.factored = False

    cdef bint add(self, const Observation* obs, double weight, const Belief* belief, const double* H) noexcept nogil:
        cdef int n = self.n, m = obs.count, i, j, a, b
        cdef bint sharp = False
        cdef double root = sqrt(belief.cov[0]) if n == 1 and m > 1 else 0
        # One state carries no factor, yet several readings of it can be as ill conditioned.
        cdef const double* chol = &root if n == 1 else belief.chol
        if belief.form[0] != PLAIN or root > 0:
            self.factored = True
            for j in range(n):
                for a in range(m):
                    self.work[a] = 0
                    for i in range(j, n):
                        self.work[a] += sqrt(weight) * H[a * n + i] * chol[i * n + j]
                rank_one_update(m, self.chol, self.work)
            return False
        for a in range(m):
            for j in range(n):
                self.work[j] = inner(n, H + a * n, belief.cov + j * n)
            for b in range(a + 1):
                self.cov[a * m + b] += weight * inner(n, self.work, H + b * n)
            sharp |= inner(n, self.work, H + a * n) > SHARP * obs.variance[a]
        return sharp and belief.chol != NULL

    cdef void answer(self, Observation* obs, Mixture mixture) noexcept nogil:
        cdef int m = obs.count, index, a, b
        cdef const double* residuals
        cdef double total = 0, weight
        memset(obs.innovation, 0, m * sizeof(double))
        for index in range(mixture.count()):
            total += mixture.part(index).weight[0]
        for index in range(mixture.count()):
            weight = mixture.part(index).weight[0]
            for a in range(m if weight > 0 else 0):
                obs.innovation[a] += weight / total * self.residuals[index * m + a]
        for index in range(mixture.count()):
            weight, residuals = mixture.part(index).weight[0], self.residuals + index * m
            for a in range(m if weight > 0 else 0):
                for b in range(a + 1):
                    self.cov[a * m + b] += (
                        weight * (residuals[a] - obs.innovation[a]) * (residuals[b] - obs.innovation[b])
                    )
        for a in range(m):
            for b in range(a + 1):
                self.cov[a * m + b] /= total
            self.cov[a * m + a] += obs.variance[a]
        if self.factored:
            self.condition_by_factor(obs, total)
        else:
            condition_in_turn(m, obs.innovation, self.cov, obs.innovation_variance)

    cdef void condition_by_factor(self, Observation* obs, double total) noexcept nogil:
        cdef int m = obs.count, a, b
        cdef double* whole = self.work
        cholesky(m, self.cov, whole)
        rank_n_update(m, whole, 1 / sqrt(total), self.chol, obs.innovation_variance)
        for a in range(m):
            obs.innovation_variance[a] = whole[a * m + a] * whole[a * m + a]
            for b in range(a):
                obs.innovation[a] -= whole[a * m + b] / whole[b * m + b] * obs.innovation[b]

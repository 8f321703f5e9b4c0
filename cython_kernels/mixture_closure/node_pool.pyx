"""Pools the predicted readings of many Gaussians, by West's weighted update (1979)."""

from libc.string cimport memset

from ..numerics.linalg cimport condition_in_turn


cdef class NodePool:
    def __init__(self, int widest):
        self.arena = Arena()
        self.mean, self.away = self.arena.doubles(widest), self.arena.doubles(widest)
        self.scatter = self.arena.doubles(widest * widest)

    cdef void clear(self, int size) noexcept nogil:
        self.size, self.weight = size, 0
        memset(self.mean, 0, size * sizeof(double))
        memset(self.scatter, 0, size * size * sizeof(double))

    cdef void add(self, double weight, const double* residual, const double* cov) noexcept nogil:
        cdef int size = self.size, a, b
        cdef double share = weight / (self.weight + weight), between = share * self.weight
        self.weight += weight
        for a in range(size):
            self.away[a] = residual[a] - self.mean[a]
            self.mean[a] += share * self.away[a]
            for b in range(a + 1):
                self.scatter[a * size + b] += weight * cov[a * size + b] + between * self.away[a] * self.away[b]

    cdef void answer(self, Observation* obs) noexcept nogil:
        cdef int a
        for a in range(self.size * self.size):
            self.scatter[a] /= self.weight
        for a in range(self.size):
            obs.innovation[a] = self.mean[a]
        condition_safely(self.size, obs.innovation, self.scatter, obs.innovation_variance)


cdef void condition_safely(int size, double* residual, double* cov, double* S) noexcept nogil:
    cdef int a
    for a in range(1, size):
        cov[a * size + a] *= 1 + 1e-13
    condition_in_turn(size, residual, cov, S)

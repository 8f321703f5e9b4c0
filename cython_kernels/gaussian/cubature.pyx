"""Linearises a function over a Gaussian, from its values at the points of a rule."""

from libc.math cimport fabs, isfinite, sqrt
from libc.string cimport memcpy, memset

from ..numerics.cholesky_factors cimport divide_rows
from ..numerics.linalg cimport is_semidefinite
from ..numerics.memory cimport padded
from ..numerics.vector cimport uses_avx2

import numpy as np


cdef extern from "gaussian/cubature.h" nogil:
    ctypedef struct Rule:
        int n
        long stride
        const double* nodes
        const double* mean_weights
        const double* cov_weights

    void rt_place(bint avx2, const Rule* rule, const double* mean, const double* chol, double* points)
    void rt_regress(
        bint avx2, const Rule* rule, int count, double* values, double* mean, double* jacobian, double* scatter,
        double* work,
    )


cdef class Cubature:
    def __init__(self, nodes, mean_weights, cov_weights, int most_quantities):
        """`nodes` has a row per point of the standard Gaussian."""
        count, self.n = nodes.shape
        self.stride, self.arena = padded(count), Arena()
        padding = (0, self.stride - count)
        self.nodes = self.arena.copy_doubles(np.vstack([nodes, np.tile(nodes[0], (padding[1], 1))]).T)
        self.mean_weights = self.arena.copy_doubles(np.pad(mean_weights, padding))
        self.cov_weights = self.arena.copy_doubles(np.pad(cov_weights, padding))
        self.has_negative_weights = np.min(cov_weights) < 0
        self.row = self.arena.doubles(max(self.stride, most_quantities))
        self.rest = self.arena.doubles(most_quantities * most_quantities)
        self.variances = self.arena.doubles(most_quantities)

    cdef void place(self, const double* mean, const double* chol, double* points) noexcept nogil:
        cdef Rule rule = Rule(self.n, self.stride, self.nodes, self.mean_weights, self.cov_weights)
        rt_place(uses_avx2, &rule, mean, chol, points)

    cdef bint linearise(
        self, const double* chol, int count, double* values, double* mean, double* jacobian, double* scatter
    ) noexcept nogil:
        cdef Rule rule = Rule(self.n, self.stride, self.nodes, self.mean_weights, self.cov_weights)
        cdef int i
        rt_regress(uses_avx2, &rule, count, values, mean, jacobian, scatter, self.row)
        for i in range(count):
            if not isfinite(scatter[i * count + i]):
                return False
        self.drop_negative_part(count, jacobian, scatter)
        divide_rows(self.n, chol, count, jacobian)
        return True

    cdef void drop_negative_part(self, int count, const double* jacobian, double* scatter) noexcept nogil:
        """Keeps what Cholesky's method takes out while it finds a positive pivot, the most nonlinear quantity first."""
        cdef double* rest = self.rest
        cdef double* column = self.row
        cdef double largest, bound
        cdef int i, j, pivot
        if not self.has_negative_weights or is_semidefinite(count, scatter, rest):
            return
        memcpy(rest, scatter, count * count * sizeof(double))
        memset(scatter, 0, count * count * sizeof(double))
        for i in range(count):
            self.variances[i] = fabs(rest[i * count + i])
            for j in range(self.n if jacobian != NULL else 0):
                self.variances[i] += jacobian[i * self.n + j] * jacobian[i * self.n + j]
        for _ in range(count):
            pivot, largest = -1, 1e-15
            for i in range(count):
                if rest[i * count + i] > largest * self.variances[i]:
                    pivot, largest = i, rest[i * count + i] / self.variances[i]
            if pivot < 0:
                return
            for i in range(count):
                bound = sqrt(max(rest[i * count + i], 0))
                column[i] = min(max(rest[i * count + pivot] / sqrt(rest[pivot * count + pivot]), -bound), bound)
            for i in range(count):
                for j in range(count):
                    scatter[i * count + j] += column[i] * column[j]
                    rest[i * count + j] -= column[i] * column[j]

"""A density as many narrow Gaussians."""

cimport cython
from libc.math cimport fabs, sqrt

from ..numerics.memory cimport Arena, padded
from ..numerics.vector cimport affine, centred_dot, dot, wrap_near

cdef double HUGE = 1e150            # its square is finite
cdef double CANCELLED = 1e-14       # of a variance


@cython.final
cdef class Atoms:
    def __init__(self, int n, Py_ssize_t capacity):
        self.n, self.capacity, self.arena = n, padded(capacity), Arena()
        self.weights = self.arena.doubles(self.capacity)
        self.rows = self.arena.doubles((n + n * (n + 1) // 2) * self.capacity)

    cdef void append(self, double weight, const double* mean, const double* cov) noexcept nogil:
        cdef Py_ssize_t n = self.n, at = self.count, i, j
        self.weights[at] = weight
        for i in range(n):
            self.mean(i)[at] = mean[i]
            for j in range(i + 1):
                self.cov(i, j)[at] = cov[i * n + j]
        self.count += 1

    cdef double tidy(self) noexcept nogil:
        cdef Py_ssize_t height = self.n + self.n * (self.n + 1) // 2, stride = self.capacity, kept = 0, i, k
        cdef double* rows = self.rows
        cdef double total = 0, size
        for k in range(self.count):
            size = 0
            for i in range(height):
                size += fabs(rows[i * stride + k])
            if self.weights[k] > 0 and size < HUGE:
                for i in range(height if kept < k else 0):
                    rows[i * stride + kept] = rows[i * stride + k]
                self.weights[kept] = self.weights[k]
                total += self.weights[k]
                kept += 1
        self.count = kept
        for k in range(kept, self.width()):
            self.weights[k] = 0
            for i in range(height):
                rows[i * stride + k] = rows[i * stride]
        affine(self.weights, 0, 1 / total, self.weights, self.width())
        return total

    cdef void gather_angles(self, const int* is_angle) noexcept nogil:
        cdef Py_ssize_t heaviest = 0, width = self.width(), i
        for i in range(self.count):
            if self.weights[i] > self.weights[heaviest]:
                heaviest = i
        for i in range(self.n):
            if is_angle[i]:
                wrap_near(self.mean(i), self.mean(i)[heaviest], width)
                wrap_near(self.mean(i), dot(self.weights, self.mean(i), width), width)

    cdef double summarise(self, const double* weights, double* mean, double* cov) noexcept nogil:
        cdef Py_ssize_t n = self.n, width = self.width(), i, j
        cdef double total = 0, scale
        for i in range(self.count):
            total += weights[i]
        scale = 1 / total
        for i in range(n):
            mean[i] = scale * dot(weights, self.mean(i), width)
            for j in range(i + 1):
                cov[i * n + j] = cov[j * n + i] = scale * (
                    dot(weights, self.cov(i, j), width)
                    + centred_dot(weights, self.mean(i), mean[i], self.mean(j), mean[j], width)
                )
        return total


cdef void cut_along(int n, int axis, const double* cov, double* slope, double* rest) noexcept nogil:
    cdef double variance = cov[axis * n + axis], inverse = 1 / sqrt(variance) if variance > 0 else 0
    cdef int i, j
    for i in range(n):
        slope[i] = cov[i * n + axis] * inverse
    for i in range(n):
        for j in range(n):
            rest[i * n + j] = cov[i * n + j] - slope[i] * slope[j]
    for i in range(n):
        if i == axis or rest[i * n + i] <= CANCELLED * cov[i * n + i]:
            for j in range(n):
                rest[i * n + j] = rest[j * n + i] = 0

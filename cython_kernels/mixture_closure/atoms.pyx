"""A density as many narrow Gaussians."""

from libc.math cimport INFINITY, fabs, sqrt

from ..numerics.vector cimport affine, centred_dot, dot, wrap_near

cdef double HUGE = 1e300
cdef double CANCELLED = 1e-14       # of a variance


cdef class Atoms:
    def __init__(self, int n, Py_ssize_t capacity):
        # Rows a power of two apart would share a few sets of the cache.
        self.n, self.capacity, self.arena = n, padded(capacity) + 8, Arena()
        self.weights = self.arena.doubles(self.capacity)
        self.rows = self.arena.doubles((n + n * (n + 1) // 2) * self.capacity)

    cdef void append(self, double weight, const double* mean, const double* cov) noexcept nogil:
        cdef Py_ssize_t n = self.n, stride = self.capacity, i, j
        cdef double* entry = self.rows + self.count
        self.weights[self.count] = weight
        for i in range(n):
            entry[0] = mean[i]
            entry += stride
        for i in range(n):
            for j in range(i + 1):
                entry[0] = cov[i * n + j]
                entry += stride
        self.count += 1

    cdef double tidy(self) noexcept nogil:
        cdef Py_ssize_t height = self.n + self.n * (self.n + 1) // 2, i
        cdef double total = 0, size = 0
        self.pad()
        for i in range(height):
            size += dot(self.mean(i), self.mean(i), self.width())
        if not size < INFINITY:
            self.drop_lost()
            self.pad()
        for i in range(self.count):
            total += self.weights[i]
        affine(self.weights, 0, 1 / total, self.weights, self.width())
        return total

    cdef void pad(self) noexcept nogil:
        cdef Py_ssize_t i, k
        for k in range(self.count, self.width()):
            self.weights[k] = 0
            for i in range(self.n + self.n * (self.n + 1) // 2):
                self.mean(i)[k] = self.mean(i)[0]

    cdef void drop_lost(self) noexcept nogil:
        cdef Py_ssize_t height = self.n + self.n * (self.n + 1) // 2, kept = 0, i, k
        cdef double size
        for k in range(self.count):
            size = 0
            for i in range(height):
                size += fabs(self.mean(i)[k])
                self.mean(i)[kept] = self.mean(i)[k]
            self.weights[kept] = self.weights[k]
            kept += size < HUGE
        self.count = kept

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


cdef void cut_along(int n, int axis, const double* cov, double* loading, double* rest) noexcept nogil:
    cdef double variance = cov[axis * n + axis], inverse = 1 / sqrt(variance) if variance > 0 else 0
    cdef int i, j
    for i in range(n):
        loading[i] = cov[i * n + axis] * inverse
    for i in range(n):
        for j in range(n):
            rest[i * n + j] = cov[i * n + j] - loading[i] * loading[j]
    for i in range(n):
        if i == axis or rest[i * n + i] <= CANCELLED * cov[i * n + i]:
            for j in range(n):
                rest[i * n + j] = rest[j * n + i] = 0

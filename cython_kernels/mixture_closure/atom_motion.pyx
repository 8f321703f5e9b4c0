"""Carries atoms through the model by their sigma points."""

from libc.math cimport sqrt
from libc.string cimport memcpy

from ..numerics.memory cimport padded
from ..numerics.vector cimport add_scaled, affine, fill
from .differences cimport PROBE_REACH, take_differences

cdef double EMPTY_PIVOT = 1e-14     # of the variance


cdef class AtomMotion:
    def __init__(self, System system not None, Atoms atoms not None, Py_ssize_t most_atoms):
        cdef Py_ssize_t n = system.n, width = padded(most_atoms), points = (1 + 2 * n) * width
        self.system, self.n, self.atoms, self.paths, self.arena = system, n, atoms, PointPaths(system, points), Arena()
        self.factors, self.linearisation = self.arena.doubles(n * n * width), self.arena.doubles(n + 2 * n * n)
        self.images = self.arena.doubles(n * (1 if system.additive else system.noise_sources) * points)
        self.noise = self.arena.doubles(n * n * width)

    cdef bint move(self, double t, double span) noexcept nogil:
        cdef Py_ssize_t width = self.atoms.width(), count, i, j
        cdef double* moved = self.paths.points
        cdef bint discrete = self.system.period != 0
        if self.system.still:
            return True
        self.place()
        count = self.paths.count
        if discrete:
            moved, self.system.env[0] = self.images, t
            self.system.motion.run_block(self.paths.points, count, self.system.env, moved, count, count)
        else:
            for i in range(1 + 2 * self.columns):
                affine(self.paths.weights + i * width, 0, 1.0 / (1 + 2 * self.columns), self.atoms.weights, width)
            if not self.paths.follow(t, span):
                return False
        for i in range(self.n):
            take_differences(moved + i * count, width, self.columns, discrete and self.system.is_angle[i])
            memcpy(self.atoms.mean(i), moved + i * count, width * sizeof(double))
            for j in range(i + 1):
                sum_products(
                    self.atoms.cov(i, j), moved + i * count + width, moved + j * count + width, 2 * self.columns, width
                )
        return True

    cdef void find_noise(self, double t) noexcept nogil:
        cdef Py_ssize_t n = self.n, width = self.atoms.width(), sources = self.system.noise_sources, count, i, j
        cdef const double* shared
        if self.system.additive:
            shared = self.noise_at(self.paths.deviations, t)
            for i in range(n):
                for j in range(i + 1):
                    fill(self.noise + (i * n + j) * width, shared[i * n + j], width)
            return
        self.place()
        count, self.system.env[0] = self.paths.count, t
        self.system.noise.run_block(self.paths.points, count, self.system.env, self.images, count, count)
        for i in range(n * sources):
            take_differences(self.images + i * count, width, self.columns, False)
        for i in range(n):
            for j in range(i + 1):
                sum_products(
                    self.noise + (i * n + j) * width, self.images + i * sources * count,
                    self.images + j * sources * count, sources * (1 + 2 * self.columns), width,
                )

    cdef void add_noise(self, double span) noexcept nogil:
        cdef Py_ssize_t n = self.n, width = self.atoms.width(), i, j
        for i in range(n):
            for j in range(i + 1):
                add_scaled(self.atoms.cov(i, j), self.atoms.cov(i, j), span, self.noise + (i * n + j) * width, width)

    cdef const double* noise_at(self, const double* x, double t) noexcept nogil:
        self.system.env[0] = t
        self.system.linearised.run(x, self.system.env, self.linearisation)
        return self.linearisation + self.n + self.n * self.n

    cdef void factorise(self) noexcept nogil:
        """Cholesky's method. Entry i of column c is the row c n + i of `factors`."""
        cdef Py_ssize_t n = self.n, width = self.atoms.width(), i, j, c, k
        cdef double* column
        cdef double* entry
        cdef const double* one
        cdef const double* other
        cdef const double* variance
        cdef double inverse
        cdef bint used
        self.columns = 0
        for j in range(n):
            column, variance, used = self.factors + self.columns * n * width, self.atoms.cov(j, j), False
            fill(column, 0, j * width)
            for i in range(j, n):
                entry = column + i * width
                memcpy(entry, self.atoms.cov(i, j), width * sizeof(double))
                for c in range(self.columns):
                    one, other = self.factors + (c * n + i) * width, self.factors + (c * n + j) * width
                    for k in range(width):
                        entry[k] -= one[k] * other[k]
            for k in range(width):
                inverse = column[j * width + k]
                inverse = 1 / sqrt(inverse) if inverse > EMPTY_PIVOT * variance[k] + 1e-300 else 0
                used |= inverse != 0
                for i in range(j, n):
                    column[i * width + k] *= inverse
            self.columns += used

    cdef void place(self) noexcept nogil:
        cdef Py_ssize_t n = self.n, width = self.atoms.width(), i, c
        cdef double* row
        cdef const double* entry
        self.factorise()
        self.paths.count = (1 + 2 * self.columns) * width
        for i in range(n):
            row = self.paths.points + i * self.paths.count
            memcpy(row, self.atoms.mean(i), width * sizeof(double))
            for c in range(self.columns):
                entry = self.factors + (c * n + i) * width
                add_scaled(row + (1 + 2 * c) * width, row, PROBE_REACH, entry, width)
                add_scaled(row + (2 + 2 * c) * width, row, -PROBE_REACH, entry, width)


cdef inline void sum_products(
    double* out, const double* one, const double* other, Py_ssize_t blocks, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t block, k
    fill(out, 0, width)
    for block in range(blocks):
        for k in range(width):
            out[k] += one[block * width + k] * other[block * width + k]

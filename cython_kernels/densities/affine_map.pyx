"""Affine maps between a lattice's cells and the states."""

from libc.math cimport copysign, fabs, hypot

from ..numerics.linalg cimport multiply, set_identity
from ..numerics.vector cimport add_scaled, affine

cdef int JACOBI_SWEEPS = 8


cdef AffineMap compose(int n, const AffineMap* outer, const AffineMap* inner) noexcept nogil:
    cdef AffineMap mapping = identity_map(n)
    map_point(n, outer, inner.origin, mapping.origin)
    multiply(n, outer.axes, inner.axes, mapping.axes)
    return mapping


cdef AffineMap inverse_map(int n, const AffineMap* mapping) noexcept nogil:
    cdef AffineMap inverse = identity_map(n)
    cdef int i, j
    invert(n, mapping.axes, inverse.axes)
    for i in range(n):
        for j in range(n):
            inverse.origin[i] -= inverse.axes[i * n + j] * mapping.origin[j]
    return inverse


cdef void map_point(int n, const AffineMap* mapping, const double* u, double* x) noexcept nogil:
    cdef int i, j
    for i in range(n):
        x[i] = mapping.origin[i]
        for j in range(n):
            x[i] += mapping.axes[i * n + j] * u[j]


cdef void map_points(int n, const AffineMap* mapping, const double* u, double* x, Py_ssize_t count) noexcept nogil:
    cdef int i, j
    for i in range(n):
        affine(x + i * count, mapping.origin[i], mapping.axes[i * n], u, count)
        for j in range(1, n):
            if mapping.axes[i * n + j] != 0:
                add_scaled(x + i * count, x + i * count, mapping.axes[i * n + j], u + j * count, count)


cdef inline double cofactor(int n, const double* a, int row, int column) noexcept nogil:
    if n < 3:
        return 1 if n == 1 else a[3 - 2 * row - column] * (1 if row == column else -1)
    cdef int r1 = (row + 1) % 3 * 3, r2 = (row + 2) % 3 * 3, c1 = (column + 1) % 3, c2 = (column + 2) % 3
    return a[r1 + c1] * a[r2 + c2] - a[r1 + c2] * a[r2 + c1]


cdef double determinant(int n, const double* a) noexcept nogil:
    cdef double total = 0
    cdef int j
    for j in range(n):
        total += a[j] * cofactor(n, a, 0, j)
    return total


cdef void invert(int n, const double* a, double* inverse) noexcept nogil:
    cdef double scale = 1 / determinant(n, a)
    cdef int i, j
    for i in range(n):
        for j in range(n):
            inverse[j * n + i] = scale * cofactor(n, a, i, j)


cdef void diagonalise(int n, double* a, double* vectors) noexcept nogil:
    """Jacobi's rotations, which leave a matrix alone that is diagonal to rounding."""
    cdef int p, q
    cdef double gap, tangent, cosine
    set_identity(n, vectors)
    for _ in range(JACOBI_SWEEPS):
        for p in range(n):
            for q in range(p + 1, n):
                if fabs(a[p * n + q]) > 1e-14 * (fabs(a[p * n + p]) + fabs(a[q * n + q])):
                    gap = (a[q * n + q] - a[p * n + p]) / (2 * a[p * n + q])
                    tangent = copysign(1, gap) / (fabs(gap) + hypot(gap, 1))
                    cosine = 1 / hypot(tangent, 1)
                    rotate(n, a + p, a + q, n, cosine, tangent * cosine)
                    rotate(n, a + p * n, a + q * n, 1, cosine, tangent * cosine)
                    rotate(n, vectors + p, vectors + q, n, cosine, tangent * cosine)


cdef inline void rotate(int n, double* x, double* y, int step, double cosine, double sine) noexcept nogil:
    cdef int k
    for k in range(n):
        x[k * step], y[k * step] = cosine * x[k * step] - sine * y[k * step], sine * x[k * step] + cosine * y[k * step]

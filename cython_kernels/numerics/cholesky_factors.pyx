"""The square-root form: orthogonal operations on a covariance's factor, which keep twice as many digits."""

from libc.math cimport sqrt
from libc.string cimport memcpy, memset

from .linalg cimport multiply
from .memory cimport padded
from .vector cimport add_scaled, dot

cdef double NEGLIGIBLE_PIVOT = 1e-15


cdef void orthogonalise(
    int count, int leading, double* rows, Py_ssize_t stride, double negligible, double* shares
) noexcept nogil:
    cdef int i, j
    cdef double* row
    cdef double left, taken, length, overlap
    memset(shares, 0, count * leading * sizeof(double))
    for j in range(leading):
        row = rows + j * stride
        left, taken = dot(row, row, stride), 0
        for i in range(j):
            taken += shares[j * leading + i] * shares[j * leading + i]
        if left <= negligible * negligible * taken:
            continue
        shares[j * leading + j] = length = sqrt(left)
        for i in range(j + 1, count):
            overlap = dot(rows + i * stride, row, stride)
            if overlap != 0:
                shares[i * leading + j] = overlap / length
                add_scaled(rows + i * stride, rows + i * stride, -overlap / left, row, stride)


cdef void join(int n, const double* left, const double* right, double* rows) noexcept nogil:
    cdef Py_ssize_t stride = padded(2 * n), i
    memset(rows, 0, n * stride * sizeof(double))
    for i in range(n):
        memcpy(rows + i * stride, left + i * n, n * sizeof(double))
        if right != NULL:
            memcpy(rows + i * stride + n, right + i * n, n * sizeof(double))


cdef void transform_chol(
    int n, const double* transition, double* chol, const double* noise_chol, double* work
) noexcept nogil:
    multiply(n, transition, chol, work)
    join(n, work, noise_chol, work + n * n)
    orthogonalise(n, n, work + n * n, padded(2 * n), NEGLIGIBLE_PIVOT, chol)


cdef void fuse_chol(
    int n, double* mean, double* chol, int count, const double* slopes, const double* variance, double* innovation,
    double* spread, double* work,
) noexcept nogil:
    """Rotates the reading's share out of each column, from the last to the first, which keeps the triangle."""
    cdef double* gain = work
    cdef double* move = work + n
    cdef const double* slope
    cdef double length, share, cosine, sine, entry
    cdef int i, j, k
    memset(move, 0, n * sizeof(double))
    for k in range(count):
        slope, spread[k], length = slopes + k * n, variance[k], sqrt(variance[k])
        for i in range(n):
            gain[i] = 0
            innovation[k] -= slope[i] * move[i]
        for j in range(n - 1, -1, -1):
            share = 0
            for i in range(j, n):
                share += slope[i] * chol[i * n + j]
            if share == 0:
                continue
            spread[k] += share * share
            cosine, length = length, sqrt(spread[k])
            cosine, sine = cosine / length, share / length
            for i in range(j, n):
                entry = chol[i * n + j]
                chol[i * n + j] = cosine * entry - sine * gain[i]
                gain[i] = sine * entry + cosine * gain[i]
        for i in range(n):
            move[i] += gain[i] * (innovation[k] / length)
    for i in range(n):
        mean[i] += move[i]


cdef void expand(int n, const double* chol, double* cov) noexcept nogil:
    cdef int i, j, k
    cdef double total
    for i in range(n):
        for j in range(i + 1):
            total = 0
            for k in range(j + 1):
                total += chol[i * n + k] * chol[j * n + k]
            cov[i * n + j] = cov[j * n + i] = total


cdef inline void divide_small(int n, const double* chol, int count, double* rows) noexcept nogil:
    """For a constant size, at which each row stays in registers."""
    cdef double[6] inverses, row
    cdef int i, j, k
    for j in range(n):
        inverses[j] = 1 / chol[j * n + j] if chol[j * n + j] != 0 else 0
    for i in range(count):
        for j in range(n - 1, -1, -1):
            row[j] = rows[i * n + j]
            for k in range(n - 1, j, -1):
                row[j] -= row[k] * chol[k * n + j]
            row[j] *= inverses[j]
        for j in range(n):
            rows[i * n + j] = row[j]


cdef void divide_rows(int n, const double* chol, int count, double* rows) noexcept nogil:
    if n == 2:
        divide_small(2, chol, count, rows)
    elif n == 3:
        divide_small(3, chol, count, rows)
    elif n == 4:
        divide_small(4, chol, count, rows)
    elif n <= 6:
        divide_small(n, chol, count, rows)
    else:
        divide_large(n, chol, count, rows)


cdef void divide_large(int n, const double* chol, int count, double* rows) noexcept nogil:
    cdef int i, j, k
    cdef double inverse, entry
    for j in range(n - 1, -1, -1):
        inverse = 1 / chol[j * n + j] if chol[j * n + j] != 0 else 0
        for i in range(count):
            rows[i * n + j] = entry = rows[i * n + j] * inverse
            for k in range(j):
                rows[i * n + k] -= entry * chol[j * n + k]

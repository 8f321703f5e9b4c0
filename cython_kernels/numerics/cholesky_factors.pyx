"""The square-root form: orthogonal operations on a covariance's factor, which keep twice as many digits."""

from libc.math cimport fabs, hypot, sqrt
from libc.string cimport memcpy, memset

from .linalg cimport inner, multiply
from .memory cimport padded
from .vector cimport add_scaled, dot

cdef double NEGLIGIBLE_PIVOT = 1e-15
cdef double NARROW_PIVOT = 1e-8     # of a state's standard deviation; below it Gram and Schmidt's process loses digits
cdef double CANCELLED = 1e-15       # of a sum's terms


cdef inline double without_rounding(double total, double size) noexcept nogil:
    """What rounding leaves of a wide direction that has cancelled would hide a narrow one."""
    return 0 if fabs(total) < CANCELLED * size else total


cdef inline double clean_difference(double a, double b) noexcept nogil:
    return without_rounding(a - b, fabs(a) + fabs(b))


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


cdef void rank_one_update(int n, double* chol, double* column) noexcept nogil:
    cdef double length, cosine, sine, entry
    cdef int i, j
    for j in range(n):
        if column[j] == 0:
            continue
        length = hypot(chol[j * n + j], column[j])
        cosine, sine, chol[j * n + j] = chol[j * n + j] / length, column[j] / length, length
        for i in range(j + 1, n):
            entry = chol[i * n + j]
            chol[i * n + j] = clean_difference(cosine * entry, -sine * column[i])
            column[i] = clean_difference(cosine * column[i], sine * entry)


cdef void rank_n_update(int n, double* chol, double scale, const double* matrix, double* work) noexcept nogil:
    cdef int i, j
    for j in range(n):
        for i in range(n):
            work[i] = scale * matrix[i * n + j]
        rank_one_update(n, chol, work)


cdef void transform_chol(
    int n, const double* transition, double* chol, const double* noise_chol, double* work
) noexcept nogil:
    """chol <- the lower factor of [F chol | chol(Q)], n x 2 n, by modified Gram-Schmidt (Kaminski et al., 1971)."""
    cdef int i
    multiply(n, transition, chol, work)
    join(n, work, noise_chol, work + n * n)
    orthogonalise(n, n, work + n * n, padded(2 * n), NEGLIGIBLE_PIVOT, chol)
    for i in range(1, n):
        if chol[i * n + i] ** 2 < NARROW_PIVOT ** 2 * inner(i, chol + i * n, chol + i * n):
            memset(chol, 0, n * n * sizeof(double))
            rank_n_update(n, chol, 1, work, work + n * n)
            rank_n_update(n, chol, 1, noise_chol, work + n * n)
            return


cdef void fuse_chol(
    int n, double* mean, double* chol, int count, const double* H, const double* variance, double* innovation,
    double* S, double* work,
) noexcept nogil:
    """Rotates [sqrt(R), h chol; 0, chol] to [sqrt(S), 0; K sqrt(S), chol] for each row h of H (Carlson, 1973).

    H is count x n. It goes from the last column to the first, which keeps the triangle.
    """
    cdef double* gain = work
    cdef double* move = work + n
    cdef const double* gradient
    cdef double length, share, size, cosine, sine, entry
    cdef int i, j, k
    memset(move, 0, n * sizeof(double))
    for k in range(count):
        gradient, S[k], length = H + k * n, variance[k], sqrt(variance[k])
        for i in range(n):
            gain[i] = 0
            innovation[k] -= gradient[i] * move[i]
        for j in range(n - 1, -1, -1):
            share = size = 0
            for i in range(j, n):
                share += gradient[i] * chol[i * n + j]
                size += fabs(gradient[i] * chol[i * n + j])
            if without_rounding(share, size) == 0:
                continue
            S[k] += share * share
            cosine, length = length, sqrt(S[k])
            cosine, sine = cosine / length, share / length
            for i in range(j, n):
                entry = chol[i * n + j]
                chol[i * n + j] = clean_difference(cosine * entry, sine * gain[i])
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

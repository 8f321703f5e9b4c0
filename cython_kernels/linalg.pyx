"""Small dense linear algebra. Common sizes are passed as constants, so that the compiler unrolls their loops."""

from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memset

cdef double ROUNDING = 1e-12
cdef double NO_VARIANCE = 1e-15


cdef void set_identity(int n, double* a) noexcept nogil:
    cdef int i
    memset(a, 0, n * n * sizeof(double))
    for i in range(n):
        a[i * n + i] = 1


cdef inline void multiply_small(int n, const double* a, const double* b, double* product) noexcept nogil:
    cdef double[6] row
    cdef int i, j, k
    for i in range(n):
        for j in range(n):
            row[j] = a[i * n] * b[j]
        for k in range(1, n):
            for j in range(n):
                row[j] += a[i * n + k] * b[k * n + j]
        for j in range(n):
            product[i * n + j] = row[j]


cdef void multiply_large(int n, const double* a, const double* b, double* product) noexcept nogil:
    cdef int i, j, k
    cdef double factor
    memset(product, 0, n * n * sizeof(double))
    for i in range(n):
        for k in range(n):
            factor = a[i * n + k]
            if factor != 0:
                for j in range(n):
                    product[i * n + j] += factor * b[k * n + j]


cdef void multiply(int n, const double* a, const double* b, double* product) noexcept nogil:
    if n == 1:
        multiply_small(1, a, b, product)
    elif n == 2:
        multiply_small(2, a, b, product)
    elif n == 3:
        multiply_small(3, a, b, product)
    elif n == 4:
        multiply_small(4, a, b, product)
    elif n == 5:
        multiply_small(5, a, b, product)
    elif n == 6:
        multiply_small(6, a, b, product)
    else:
        multiply_large(n, a, b, product)


cdef inline void transform_sized(
    int n, const double* transition, double* cov, const double* noise, double* work
) noexcept nogil:
    cdef double* turned = work + n * n
    cdef int i, j
    multiply(n, transition, cov, work)
    for i in range(n):
        for j in range(n):
            turned[j * n + i] = work[i * n + j]
    multiply(n, transition, turned, work)
    for i in range(n):
        for j in range(i + 1):
            cov[i * n + j] = cov[j * n + i] = work[i * n + j] + (noise[i * n + j] if noise != NULL else 0)


cdef void transform_cov(int n, const double* transition, double* cov, const double* noise, double* work) noexcept nogil:
    if n == 2:
        transform_sized(2, transition, cov, noise, work)
    elif n == 4:
        transform_sized(4, transition, cov, noise, work)
    else:
        transform_sized(n, transition, cov, noise, work)


cdef inline double fuse_sized(
    int n, double* mean, double* cov, const double* slope, double innovation, double variance, double* work
) noexcept nogil:
    cdef double* cross = work
    cdef double* gain = work + n
    cdef double* leftover = work + 2 * n
    cdef double spread = variance, inverse
    cdef int i, j
    for j in range(n):
        cross[j] = 0
    for i in range(n):
        if slope[i] != 0:
            for j in range(n):
                cross[j] += slope[i] * cov[i * n + j]
    for j in range(n):
        spread += slope[j] * cross[j]
    inverse = 1 / spread
    for j in range(n):
        gain[j] = cross[j] * inverse
        mean[j] += gain[j] * innovation
        leftover[j] = -variance * gain[j]
    # With A = (I - k h') P, Joseph's form is A - (A h - r k) k'. The bracket is zero but for rounding.
    for i in range(n):
        if slope[i] != 0:
            for j in range(n):
                leftover[j] += slope[i] * (cov[i * n + j] - gain[j] * cross[i])
    for i in range(n):
        for j in range(i + 1):
            cov[i * n + j] = cov[j * n + i] = cov[i * n + j] - gain[i] * cross[j] - leftover[i] * gain[j]
    return spread


cdef double fuse_scalar(
    int n, double* mean, double* cov, const double* slope, double innovation, double variance, double* work
) noexcept nogil:
    cdef double[12] local
    if n == 2:
        return fuse_sized(2, mean, cov, slope, innovation, variance, local)
    if n == 4:
        return fuse_sized(4, mean, cov, slope, innovation, variance, local)
    return fuse_sized(n, mean, cov, slope, innovation, variance, work)


cdef void cholesky(int n, const double* cov, double* chol) noexcept nogil:
    cdef int i, j, k
    cdef double rest
    for i in range(n):
        for j in range(i + 1):
            rest = cov[i * n + j]
            for k in range(j):
                rest -= chol[i * n + k] * chol[j * n + k]
            if j < i:
                chol[i * n + j] = rest / chol[j * n + j] if chol[j * n + j] != 0 else 0
                chol[j * n + i] = 0
            else:
                chol[i * n + i] = 0 if rest < NO_VARIANCE * cov[i * n + i] or rest < 0 else sqrt(rest)


cdef inline bint eliminate_sized(int n, const double* cov, double* rest) noexcept nogil:
    cdef int i, j, k
    cdef double pivot, inverse, factor
    for i in range(n):
        for j in range(i, n):
            rest[i * n + j] = cov[i * n + j]
        rest[i * n + i] = rest[i * n + i] * (1 + ROUNDING) + 1e-300
    for k in range(n):
        pivot = rest[k * n + k]
        if not 0 < pivot < INFINITY:
            return False
        inverse = 1 / pivot
        for i in range(k + 1, n):
            factor = rest[k * n + i] * inverse
            if n <= 6 or factor != 0:
                for j in range(i, n):
                    rest[i * n + j] -= factor * rest[k * n + j]
    return True


cdef bint is_semidefinite(int n, const double* cov, double* work) noexcept nogil:
    cdef double[16] local
    if n == 1:
        return 0 <= cov[0] < INFINITY
    if n == 2:
        return eliminate_sized(2, cov, local)
    if n == 4:
        return eliminate_sized(4, cov, local)
    return eliminate_sized(n, cov, work)


cdef void make_semidefinite(int n, double* cov, double* work) noexcept nogil:
    cdef int i, j
    cdef double share = ROUNDING, floor
    for i in range(n):
        cov[i * n + i] = fabs(cov[i * n + i])
    for i in range(n):
        for j in range(n):
            if cov[j * n + j] > 0 and cov[i * n + i] == 0:
                floor = cov[i * n + j] * cov[i * n + j] / cov[j * n + j]
                cov[i * n + i] = floor
    for _ in range(16):
        if is_semidefinite(n, cov, work):
            return
        share *= 10
        for i in range(n):
            cov[i * n + i] *= 1 + share


cdef void condition_in_turn(int n, double* innovation, double* cov, double* spread) noexcept nogil:
    cdef int i, j, k
    cdef double factor
    for k in range(n):
        spread[k] = cov[k * n + k]
        for i in range(k + 1, n):
            factor = cov[i * n + k] / spread[k]
            innovation[i] -= factor * innovation[k]
            for j in range(k + 1, i + 1):
                cov[i * n + j] -= factor * cov[j * n + k]

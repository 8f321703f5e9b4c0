"""Small dense linear algebra. The inner loops are in linalg.h."""

from libc.math cimport fabs
from libc.string cimport memset

from .vector cimport uses_avx2


cdef extern from "numerics/linalg.h" nogil:
    ctypedef struct Scalars:
        int count
        const double* H
        const double* variance
        double* innovation
        double* S

    void rt_multiply(bint avx2, int n, const double* a, const double* b, double* product)
    void rt_transform(bint avx2, int n, const double* transition, double* cov, const double* noise, double* work)
    void rt_fuse(bint avx2, int n, double* mean, double* cov, const Scalars* scalars, double* work)
    void rt_cholesky(bint avx2, int n, const double* cov, double* chol)
    bint rt_eliminate(bint avx2, int n, const double* cov, double diagonal, double* work)


cdef inline bint wide(int n) noexcept nogil:
    return n >= 4 and uses_avx2


cdef void set_identity(int n, double* a) noexcept nogil:
    cdef int i
    memset(a, 0, n * n * sizeof(double))
    for i in range(n):
        a[i * n + i] = 1


cdef void multiply(int n, const double* a, const double* b, double* product) noexcept nogil:
    rt_multiply(wide(n), n, a, b, product)


cdef void transform_cov(int n, const double* transition, double* cov, const double* noise, double* work) noexcept nogil:
    rt_transform(wide(n), n, transition, cov, noise, work)


cdef void fuse_in_turn(
    int n, double* mean, double* cov, int count, const double* H, const double* variance, double* innovation,
    double* S, double* work,
) noexcept nogil:
    """For each row h of H (count x n): S = h P h' + R, x <- x + P h' y / S, P <- P - P h' h P / S (Kalman, 1960)."""
    cdef Scalars scalars = Scalars(count, H, variance, innovation, S)
    rt_fuse(wide(n), n, mean, cov, &scalars, work)


cdef void cholesky(int n, const double* cov, double* chol) noexcept nogil:
    rt_cholesky(wide(n), n, cov, chol)


cdef bint survives_elimination(int n, const double* cov, double factor, double* work) noexcept nogil:
    return rt_eliminate(wide(n), n, cov, factor, work)


cdef void make_semidefinite(int n, double* cov, double* work) noexcept nogil:
    cdef int i, j
    cdef double share = PIVOT_ROUNDING, floor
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


cdef void condition_in_turn(int n, double* innovation, double* cov, double* S) noexcept nogil:
    cdef int i, j, k
    cdef double factor
    for k in range(n):
        S[k] = cov[k * n + k]
        for i in range(k + 1, n):
            factor = cov[i * n + k] / S[k]
            innovation[i] -= factor * innovation[k]
            for j in range(k + 1, i + 1):
                cov[i * n + j] -= factor * cov[j * n + k]

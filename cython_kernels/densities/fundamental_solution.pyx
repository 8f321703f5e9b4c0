"""Theorem 3 of Chen, Luo and Yau (2017), derived again from its equations (45) to (49)."""

from libc.string cimport memset


cdef Exponent sum_series(int n, const Potential* potential, int order, double h) noexcept nogil:
    return sum_sized(1, potential, order, h) if n == 1 else sum_sized(2, potential, order, h)


cdef inline Exponent sum_sized(int n, const Potential* potential, int order, double h) noexcept nogil:
    """Term v is the coefficient of t^v times h^v. The terms in 1 / t are written out, and those in t^0 are zero."""
    cdef Exponent[HIGHEST_ORDER + 1] terms
    cdef Exponent total, sums
    cdef Exponent* term
    cdef int v, i, j, k, m
    memset(&total, 0, sizeof(total))
    for v in range(order):
        memset(&sums, 0, sizeof(sums))
        for m in range(1, v):
            for i in range(n):
                for k in range(n):
                    sums.D[i] += terms[m].A[i * n + k] * terms[v - m].D[k]
                    sums.E[i] += terms[m].B[k * n + i] * terms[v - m].D[k]
                    for j in range(n):
                        sums.A[i * n + j] += terms[m].A[i * n + k] * terms[v - m].A[k * n + j]
                        sums.B[i * n + j] += terms[m].A[i * n + k] * terms[v - m].B[k * n + j]
                        sums.C[i * n + j] += terms[m].B[k * n + i] * terms[v - m].B[k * n + j]
        term = &terms[v + 1]
        for i in range(n * n):
            term.A[i] = h * (2 * sums.A[i] - potential[v].Q[i] / 2) / (v + 3)
            term.B[i] = 2 * (term.A[i] + h * sums.B[i]) / (v + 2)
        for i in range(n):
            term.D[i] = h * (2 * sums.D[i] - potential[v].p[i] / 2) / (v + 2)
            term.E[i] = (term.D[i] + h * sums.E[i]) / (v + 1)
            total.D[i] += term.D[i]
            total.E[i] += term.E[i]
            for j in range(n):
                k = i * n + j
                term.C[k] = (term.B[k] + term.B[j * n + i] + h * sums.C[k]) / (2 * (v + 1))
                total.A[k] += term.A[k]
                total.B[k] += term.B[k]
                total.C[k] += term.C[k]
    return total

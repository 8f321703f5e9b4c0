"""The smoother's gain. No covariance is inverted, so a singular one does no harm."""

from libc.string cimport memcpy, memset

from ..numerics.cholesky_factors cimport divide_rows, join, orthogonalise, rank_one_update
from ..numerics.linalg cimport all_finite, inner, multiply
from ..numerics.memory cimport padded

# The share of a standard deviation below which what the other states leave of it is only rounding.
cdef double NEGLIGIBLE = 1e-6
cdef double NEGLIGIBLE_IN_ROOT = 1e-11
cdef double VAGUE = 1e10    # a predicted variance over the smoothed one


cdef class BackwardStep:
    def __init__(self, int n):
        self.n, self.arena = n, Arena()
        self.joint, self.shares = self.arena.doubles(2 * n * padded(2 * n)), self.arena.doubles(2 * n * n)
        self.work = self.arena.doubles(4 * n * n + 2 * n)

    cdef void reverse(
        self, double* gain, double* chol, const double* noise_chol, bint factored, const double* later
    ) noexcept nogil:
        """Writes the states after and before in the same independent draws, and takes the first out of the second."""
        cdef Py_ssize_t n = self.n, size = n * n, stride = padded(2 * n)
        cdef double* before = self.joint + n * stride
        multiply(n, gain, chol, self.work)
        join(n, self.work, noise_chol, self.joint)
        join(n, chol, NULL, before)
        if factored and self.was_vague(later):
            self.rotate_out(later, gain)
        else:
            orthogonalise(2 * n, n, self.joint, stride, NEGLIGIBLE_IN_ROOT if factored else NEGLIGIBLE, self.shares)
            orthogonalise(n, n, before, stride, 1e-15, gain)
        divide_rows(n, self.shares, n, self.shares + size)
        if all_finite(self.shares, 2 * size):
            memcpy(chol, gain, size * sizeof(double))
            memcpy(gain, self.shares + size, size * sizeof(double))
        else:
            memset(gain, 0, size * sizeof(double))

    cdef bint was_vague(self, const double* later) noexcept nogil:
        cdef Py_ssize_t n = self.n, i
        cdef const double* row
        for i in range(n):
            row = self.joint + i * padded(2 * n)
            if inner(2 * n, row, row) > VAGUE * inner(n, later + i * n, later + i * n):
                return True
        return False

    cdef void rotate_out(self, const double* later, double* chol) noexcept nogil:
        """Sets `shares` and the factor that is left by plane rotations. The smoothed state says what is rounding."""
        cdef Py_ssize_t n = self.n, m = 2 * n, i, j
        cdef double* whole = self.work
        cdef double* column = self.work + m * m
        memset(whole, 0, m * m * sizeof(double))
        for j in range(m):
            for i in range(m):
                column[i] = self.joint[i * padded(m) + j]
            rank_one_update(m, whole, column)
        for j in range(n):
            if whole[j * m + j] ** 2 < NEGLIGIBLE_IN_ROOT ** 2 * inner(n, later + j * n, later + j * n):
                for i in range(m):
                    column[i], whole[i * m + j] = whole[i * m + j] if i > j else 0, 0
                rank_one_update(m, whole, column)
        for i in range(m):
            memcpy(self.shares + i * n, whole + i * m, n * sizeof(double))
        for i in range(n):
            memcpy(chol + i * n, whole + (n + i) * m + n, n * sizeof(double))

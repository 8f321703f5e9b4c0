"""Arithmetic on the powers of an error, up to a total degree."""

from libc.string cimport memcpy, memset

cdef double LEAST_KURTOSIS = 2.5        # the means stay Gaussian, and a mismatch with their 3 pumps an oscillator up
cdef double MOST_SIXTH_MOMENT = 1000    # in units of the variance cubed, where a Gaussian has 15


cdef class Powers:
    def __init__(self, exponent, lowered, product, splits):
        self.arena, self.wide, self.n, self.m = Arena(), len(exponent), len(exponent[0]), len(product)
        self.exponent, self.lowered = self.arena.copy_ints(exponent), self.arena.copy_ints(lowered)
        self.product = self.arena.copy_ints(product)
        self.axis = self.arena.copy_ints([powers.index(max(powers)) for powers in exponent])
        self.splits = self.arena.copy_ints([split for ways in splits for split in ways])
        self.first_split = self.arena.copy_ints([sum(map(len, splits[:a])) for a in range(self.m + 1)])
        self.noise_moments, self.work = self.arena.doubles(self.wide), self.arena.doubles(self.m * self.m)

    cdef void gaussian(self, const double* cov, double* moments, int count) noexcept nogil:
        """Isserlis's theorem."""
        cdef int n = self.n, a, i, j, rest
        cdef double total
        moments[0] = 1
        for a in range(1, count):
            i, total = self.axis[a], 0
            rest = self.lowered[a * n + i]
            for j in range(n):
                total += self.exponent[rest * n + j] * cov[i * n + j] * moments[self.lowered[rest * n + j]]
            moments[a] = total

    cdef void gaussian_monomial_cov(self, const double* cov, double* monomial_cov) noexcept nogil:
        cdef int m = self.m, a, b
        cdef double* moments = self.noise_moments
        self.gaussian(cov, moments, self.wide)
        for a in range(m):
            for b in range(m):
                monomial_cov[a * m + b] = moments[self.product[a * m + b]] - moments[a] * moments[b]

    cdef bint is_plausible(self, const double* monomial_cov, const int* counts) noexcept nogil:
        cdef int m = self.m, first, square, cube
        cdef double variance
        for first in range(1, 1 + self.n):
            square = self.product[first * m + first]
            cube, variance = self.product[square * m + first], monomial_cov[first * m + first]
            if cube < m and counts[first - 1] and (
                monomial_cov[first * m + cube] < LEAST_KURTOSIS * variance * variance
                or monomial_cov[cube * m + cube] > MOST_SIXTH_MOMENT * variance * variance * variance
            ):
                return False
        return True

    cdef void substitute(self, const double* polynomials, double* matrix) noexcept nogil:
        cdef int m = self.m, a, b, c
        cdef const double* factor
        cdef const double* rest
        memset(matrix, 0, m * m * sizeof(double))
        matrix[0] = 1
        for a in range(1, m):
            factor, rest = polynomials + self.axis[a] * m, matrix + self.lowered[a * self.n + self.axis[a]] * m
            for b in range(m):
                for c in range(m if factor[b] != 0 else 0):
                    if self.product[b * m + c] >= m:
                        break
                    matrix[a * m + self.product[b * m + c]] += factor[b] * rest[c]

    cdef void differentiate(self, const double* polynomials, double* matrix) noexcept nogil:
        cdef int n = self.n, m = self.m, a, i, b, target
        memset(matrix, 0, m * m * sizeof(double))
        for a in range(1, m):
            for i in range(n):
                for b in range(m if self.exponent[a * n + i] else 0):
                    target = self.product[self.lowered[a * n + i] * m + b]
                    if target >= m:
                        break
                    matrix[a * m + target] += self.exponent[a * n + i] * polynomials[i * m + b]

    cdef void add_noise(self, const double* means, double* monomial_cov, const double* cov) noexcept nogil:
        """(e + w)^a is a sum of terms e^b w^c, and the covariance of two such terms factorises."""
        cdef int m = self.m, a, b, j, k
        cdef const int* one
        cdef const int* other
        cdef double* noise = self.noise_moments
        cdef double total, joint
        self.gaussian(cov, noise, self.wide)
        memcpy(self.work, monomial_cov, m * m * sizeof(double))
        for a in range(1, m):
            for b in range(1, a + 1):
                total = 0
                for j in range(self.first_split[a], self.first_split[a + 1]):
                    one = self.splits + 3 * j
                    for k in range(self.first_split[b], self.first_split[b + 1]):
                        other = self.splits + 3 * k
                        joint = noise[self.product[one[1] * m + other[1]]]
                        total += one[2] * other[2] * (
                            self.work[one[0] * m + other[0]] * joint
                            + means[one[0]] * means[other[0]] * (joint - noise[one[1]] * noise[other[1]])
                        )
                monomial_cov[a * m + b] = monomial_cov[b * m + a] = total

    cdef void add_noise_to_means(self, const double* means, double* out) noexcept nogil:
        cdef int a, j
        for a in range(self.m):
            out[a] = 0
            for j in range(3 * self.first_split[a], 3 * self.first_split[a + 1], 3):
                out[a] += self.splits[j + 2] * means[self.splits[j]] * self.noise_moments[self.splits[j + 1]]

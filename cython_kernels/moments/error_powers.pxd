cimport cython

from ..numerics.memory cimport Arena


@cython.final
cdef class Powers:
    # The m monomials of the error e up to a degree: 1, then e itself, then the higher ones. A polynomial is a row of
    # m coefficients, and a product drops what is above the degree. Matrices are m x m.
    cdef int n, m
    cdef int wide               # monomials up to twice the degree, of which the first m are these
    cdef int* product           # of two monomials, among the wide ones
    cdef int* exponent          # wide x n
    cdef int* lowered           # wide x n: the monomial divided by a state
    cdef int* axis              # a state that divides the monomial
    cdef int* splits            # each monomial's ways of being a product: the two factors and the binomial coefficient
    cdef int* first_split
    cdef double* noise_moments
    cdef double* work
    cdef Arena arena

    # The first `count` moments of a centred Gaussian.
    cdef void gaussian(self, const double* cov, double* moments, int count) noexcept nogil

    # The covariance of the monomials under that Gaussian.
    cdef void gaussian_monomial_cov(self, const double* cov, double* monomial_cov) noexcept nogil

    # Whether such a covariance gives each state that counts a fourth and a sixth moment that suit its Gaussian means.
    # Truncation lets the highest powers drift away from the lower ones, and the variance then grows unchecked.
    cdef bint is_plausible(self, const double* monomial_cov, const int* counts) noexcept nogil

    # Row a of the matrix is the monomial a of the n polynomials.
    cdef void substitute(self, const double* polynomials, double* matrix) noexcept nogil

    # Row a of the matrix is the derivative of the monomial a along the n polynomials.
    cdef void differentiate(self, const double* polynomials, double* matrix) noexcept nogil

    # Adds independent Gaussian noise to e: the covariance of the monomials with these means changes in place.
    cdef void add_noise(self, const double* means, double* monomial_cov, const double* cov) noexcept nogil

    # The same noise, averaged over, for anything that is linear in the monomials.
    cdef void add_noise_to_means(self, const double* means, double* out) noexcept nogil

# Dense n x n matrices by rows. No result may overlap an operand, except where a function works in place.

from libc.math cimport INFINITY, M_PI, isfinite, log
from libc.string cimport memcpy

cdef extern from *:
    const double PIVOT_ROUNDING "1e-12"

cdef void set_identity(int n, double* a) noexcept nogil

cdef void multiply(int n, const double* a, const double* b, double* product) noexcept nogil

# cov = transition cov transition' + noise, exactly symmetric. `noise` may be NULL; `work` holds 2 n n values.
cdef void transform_cov(int n, const double* transition, double* cov, const double* noise, double* work) noexcept nogil

# Kalman's update by `count` scalars with independent noises, a row of `H` each, safe for a sharp one. Each innovation,
# given about the mean on entry, becomes that given those before it, and `S` its variance. `work` holds 3 n values.
cdef void fuse_in_turn(
    int n, double* mean, double* cov, int count, const double* H, const double* variance, double* innovation,
    double* S, double* work,
) noexcept nogil

# The lower factor. A direction without variance, to rounding, gets a column of zeros.
cdef void cholesky(int n, const double* cov, double* chol) noexcept nogil

# Whether the matrix is finite, and semidefinite once its variances are multiplied by `factor`.
cdef bint survives_elimination(int n, const double* cov, double factor, double* work) noexcept nogil

# Raises variances, in place, until the matrix is semidefinite. `work` holds n n values.
cdef void make_semidefinite(int n, double* cov, double* work) noexcept nogil

# Turns a joint innovation and its covariance (overwritten) into one of each component given those before it.
cdef void condition_in_turn(int n, double* innovation, double* cov, double* S) noexcept nogil


cdef inline bint is_semidefinite(int n, const double* cov, double* work) noexcept nogil:
    """And finite; to rounding. `work` holds n n values."""
    return 0 <= cov[0] < INFINITY if n == 1 else survives_elimination(n, cov, 1 + PIVOT_ROUNDING, work)


cdef inline bint is_well_conditioned(int n, const double* cov, double least, double* work) noexcept nogil:
    """Whether it is finite, and the correlations of the states that have variance have no eigenvalue under `least`."""
    return 0 <= cov[0] < INFINITY if n == 1 else survives_elimination(n, cov, 1 - least, work)


cdef inline bint all_finite(const double* values, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        if not isfinite(values[i]):
            return False
    return True


cdef inline void copy_values(double* target, const double* source, Py_ssize_t count) noexcept nogil:
    """A few go one by one, since memcpy's wide loads stall on values that were just stored singly."""
    cdef volatile double* narrow = target
    cdef Py_ssize_t i
    if count > 16:
        memcpy(target, source, count * sizeof(double))
        return
    for i in range(count):
        narrow[i] = source[i]


cdef inline double inner(int n, const double* a, const double* b) noexcept nogil:
    cdef double total = 0
    cdef int i
    for i in range(n):
        total += a[i] * b[i]
    return total


cdef inline double quadratic_form(int n, const double* row, const double* matrix) noexcept nogil:
    cdef double total = 0
    cdef int i
    for i in range(n):
        if row[i] != 0:
            total += row[i] * inner(n, matrix + i * n, row)
    return total


cdef inline double gaussian_log_density(int count, const double* innovation, const double* S) noexcept nogil:
    """Of independent innovations with the variances S."""
    cdef double total = 0
    cdef int k
    for k in range(count):
        total -= (innovation[k] ** 2 / S[k] + log(2 * M_PI * S[k])) / 2
    return total

# Kalman's steps on one Gaussian, in covariance form while that keeps its digits and on a factor while it does not.
#
# A step in covariance form that has lost digits returns IMPRECISE. The stepper then takes it again with
# `system.use_square_root` set, from which on the factor is carried until the covariance is well conditioned again.

from ..core.rules cimport IMPRECISE, OK
from ..numerics.linalg cimport all_finite, fuse_in_turn, is_well_conditioned, transform_cov
from ..numerics.memory cimport padded

cdef extern from *:
    const double SHARP "1e6"                # an innovation's variance over the noise's
    const double ILL_CONDITIONED "1e-8"     # the least eigenvalue of the correlations

# Checkpoints store these values.
cdef enum:
    PLAIN = 0           # the factor is all zeros
    FACTORED = 1        # the factor counts, and the covariance follows it
    HELD = 2            # the same, for at least another step
    SQUARE_ROOT = 3     # for good, and the covariance follows only in `settle_belief`


cdef struct Belief:
    int n
    double* mean
    double* cov
    double* form
    double* chol        # NULL if there is no room for one


cdef void factor_belief(const Belief* belief) noexcept nogil

# After the covariance was written from outside.
cdef void restart_belief(const Belief* belief, double* work) noexcept nogil

cdef void write_factor(const Belief* belief, double* chol) noexcept nogil

# After the factor was written from outside.
cdef void follow_factor(const Belief* belief) noexcept nogil

cdef void propagate_factor(
    const Belief* belief, const double* transition, const double* noise, double* work
) noexcept nogil

cdef void fuse_factor(
    const Belief* belief, int count, const double* H, const double* variance, double* innovation, double* S,
    double* work,
) noexcept nogil

cdef int settle_factored(const Belief* belief, bint use_square_root, double* work) noexcept nogil


cdef inline Py_ssize_t factor_room(Py_ssize_t n) noexcept nogil:
    """For the form and the factor. One state has nothing to lose."""
    return 1 + n * n if n > 1 else 0


cdef inline Py_ssize_t belief_work(Py_ssize_t n) noexcept nogil:
    """The size of `work` in all these functions."""
    return 2 * n * n + n * padded(2 * n)


cdef inline void propagate_belief(
    const Belief* belief, const double* transition, const double* noise, double* work
) noexcept nogil:
    """The covariance becomes transition P transition' + noise."""
    if belief.form[0] == PLAIN:
        transform_cov(belief.n, transition, belief.cov, noise, work)
    else:
        propagate_factor(belief, transition, noise, work)


cdef inline bint is_sharp(int count, const double* variance, const double* S) noexcept nogil:
    cdef int k
    for k in range(count):
        if not 0.999 * variance[k] <= S[k] <= SHARP * variance[k]:
            return True
    return False


cdef inline int fuse_belief(
    const Belief* belief, int count, const double* H, const double* variance, double* innovation, double* S,
    double* work,
) noexcept nogil:
    """As `fuse_in_turn`. Returns status bits."""
    if belief.form[0] != PLAIN:
        fuse_factor(belief, count, H, variance, innovation, S, work)
        return OK
    fuse_in_turn(belief.n, belief.mean, belief.cov, count, H, variance, innovation, S, work)
    return IMPRECISE if belief.chol != NULL and is_sharp(count, variance, S) else OK


cdef inline int settle_belief(const Belief* belief, bint use_square_root, double* work) noexcept nogil:
    """Ends a step: checks the moments, mends what rounding did and chooses the form. Returns status bits."""
    if belief.form[0] == PLAIN and all_finite(belief.mean, belief.n):
        if is_well_conditioned(belief.n, belief.cov, ILL_CONDITIONED, work):
            return OK
    return settle_factored(belief, use_square_root, work)

"""The factored side of a Gaussian's steps."""

from libc.string cimport memcpy, memset

from ..core.rules cimport FAILED, REPAIRED
from ..numerics.cholesky_factors cimport expand, fuse_chol, transform_chol
from ..numerics.linalg cimport cholesky, is_semidefinite, make_semidefinite

cdef double WELL_CONDITIONED = 1e-7     # above ILL_CONDITIONED, so that the form does not change at every step


cdef void factor_belief(const Belief* belief) noexcept nogil:
    if belief.form[0] == PLAIN and belief.chol != NULL:
        cholesky(belief.n, belief.cov, belief.chol)
        belief.form[0] = FACTORED


cdef void drop_factor(const Belief* belief) noexcept nogil:
    memset(belief.chol, 0, belief.n * belief.n * sizeof(double))
    belief.form[0] = PLAIN


cdef void restart_belief(const Belief* belief, double* work) noexcept nogil:
    if belief.form[0] == SQUARE_ROOT:
        cholesky(belief.n, belief.cov, belief.chol)
    elif belief.chol != NULL:
        drop_factor(belief)
        if not is_well_conditioned(belief.n, belief.cov, ILL_CONDITIONED, work):
            factor_belief(belief)


cdef void write_factor(const Belief* belief, double* chol) noexcept nogil:
    if belief.form[0] == PLAIN:
        cholesky(belief.n, belief.cov, chol)
    else:
        memcpy(chol, belief.chol, belief.n * belief.n * sizeof(double))


cdef void follow_factor(const Belief* belief) noexcept nogil:
    if belief.form[0] != SQUARE_ROOT:
        expand(belief.n, belief.chol, belief.cov)


cdef void propagate_factor(
    const Belief* belief, const double* transition, const double* noise, double* work
) noexcept nogil:
    cholesky(belief.n, noise, work)
    transform_chol(belief.n, transition, belief.chol, work, work + belief.n * belief.n)
    follow_factor(belief)


cdef void fuse_factor(
    const Belief* belief, int count, const double* H, const double* variance, double* innovation, double* S,
    double* work,
) noexcept nogil:
    fuse_chol(belief.n, belief.mean, belief.chol, count, H, variance, innovation, S, work)
    follow_factor(belief)
    # A sensor that is always sharp would otherwise have each of its steps taken twice.
    if belief.form[0] == FACTORED and is_sharp(count, variance, S):
        belief.form[0] = HELD


cdef int settle_factored(const Belief* belief, bint use_square_root, double* work) noexcept nogil:
    cdef int n = belief.n, status = IMPRECISE if belief.chol != NULL and not use_square_root else OK
    if belief.form[0] == SQUARE_ROOT:
        expand(n, belief.chol, belief.cov)
    if not (all_finite(belief.mean, n) and all_finite(belief.cov, n * n)):
        return FAILED
    if belief.form[0] != PLAIN:
        if belief.form[0] == HELD:
            belief.form[0] = FACTORED
        elif belief.form[0] == FACTORED and not use_square_root:
            if is_well_conditioned(n, belief.cov, WELL_CONDITIONED, work):
                drop_factor(belief)
        return OK
    # Every step keeps a covariance semidefinite, so if it is finite the fault is rounding.
    if not is_semidefinite(n, belief.cov, work):
        make_semidefinite(n, belief.cov, work)
        status |= REPAIRED if is_semidefinite(n, belief.cov, work) else FAILED
    factor_belief(belief)
    return status

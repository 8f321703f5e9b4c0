"""The update of Elliott and Haykin's Theorem 6.2, in which the sensor's Hessians change the precision.

Their formula is one step of Newton's method towards the posterior's peak. Here it is repeated until it gets there.
"""

from libc.math cimport M_PI, NAN, isfinite, log, sqrt
from libc.string cimport memcpy, memset

from ..numerics.cholesky_factors cimport divide_rows
from ..numerics.linalg cimport cholesky, fuse_in_turn, inner, is_semidefinite, multiply, set_identity, transform_cov
from .beliefs cimport PLAIN, follow_factor
from .ekf cimport linearise_reading
from .hessians cimport standardise

cdef int MOST_STEPS = 10
cdef int MOST_HALVINGS = 12
cdef double CLOSE_ENOUGH = 1e-5     # of the log density
# The Hessians may take this share of the first-order precision away. The paper's Gamma can be indefinite.
cdef double MOST_FLATTENING = 0.75

cdef double LONGEST_SKEW = 0.5      # in standard deviations


cdef class SecondOrderUpdate:
    def __init__(self, System system not None, Curvature curvature not None):
        cdef Py_ssize_t n = system.n, m = system.widest
        cdef Arena arena = Arena()
        self.system, self.curvature, self.n, self.arena = system, curvature, n, arena
        self.place, self.trial, self.point = arena.doubles(n), arena.doubles(n), arena.doubles(n)
        self.first_step, self.step = arena.doubles(n), arena.doubles(n)
        self.cov, self.bend, self.matrices = arena.doubles(n * n), arena.doubles(n * n), arena.doubles(4 * n * n)
        self.measured, self.H, self.standard_H = arena.doubles(m * (1 + n)), arena.doubles(m * n), arena.doubles(m * n)
        self.residuals, self.innovation, self.S = arena.doubles(m), arena.doubles(m), arena.doubles(m)
        self.work = arena.doubles(2 * n * n + n)

    cdef double apply(self, const Observation* obs, const Belief* belief) noexcept nogil:
        cdef int n = self.n, i
        cdef double log_width = 0, fall
        cdef double* mean = belief.mean
        self.curvature.probe_sensor(obs, belief)
        memset(self.place, 0, n * sizeof(double))
        cdef double misfit = self.misfit(obs, mean, self.place)
        if not isfinite(misfit):
            return NAN
        for _ in range(MOST_STEPS):
            log_width = self.solve_first_order(obs)
            log_width += self.add_curvature(obs)
            fall = self.promised_fall(obs)
            if fall < CLOSE_ENOUGH:
                misfit -= fall
                for i in range(n):
                    self.place[i] += self.step[i]
                break
            if not self.descend(obs, mean, &misfit):
                break
        self.move_to_mean(obs)
        for i in range(n):
            mean[i] += inner(i + 1, self.curvature.chol + i * n, self.place)
        if belief.form[0] == PLAIN:
            memcpy(belief.cov, self.cov, n * n * sizeof(double))
            transform_cov(n, self.curvature.chol, belief.cov, NULL, self.work)
        else:
            cholesky(n, self.cov, self.work)
            multiply(n, self.curvature.chol, self.work, belief.chol)
            follow_factor(belief)
        return log_width - misfit

    cdef double misfit(self, const Observation* obs, const double* mean, const double* place) noexcept nogil:
        """Minus the log posterior, but for a constant. Leaves the residuals and the Jacobian at this place."""
        cdef int n = self.n, i, k
        cdef double total = inner(n, place, place)
        for i in range(n):
            self.point[i] = mean[i] + inner(i + 1, self.curvature.chol + i * n, place)
        linearise_reading(self.system, obs, self.point, self.measured, self.residuals, self.H)
        for k in range(obs.count):
            if not isfinite(standardise(n, self.H + k * n, self.curvature.chol, self.standard_H + k * n)):
                return NAN
            total += self.residuals[k] * self.residuals[k] / obs.variance[k]
        return total / 2

    cdef double solve_first_order(self, const Observation* obs) noexcept nogil:
        """Kalman's update with the sensor linearised at `place`. Returns the log of its normalising factor."""
        cdef int n = self.n, i, k
        cdef double log_width = 0
        set_identity(n, self.cov)
        for i in range(n):
            self.first_step[i] = -self.place[i]
        for k in range(obs.count):
            self.innovation[k] = self.residuals[k] + inner(n, self.standard_H + k * n, self.place)
        fuse_in_turn(
            n, self.first_step, self.cov, obs.count, self.standard_H, obs.variance, self.innovation, self.S, self.work
        )
        for k in range(obs.count):
            log_width -= log(2 * M_PI * self.S[k]) / 2
        return log_width

    cdef double add_curvature(self, const Observation* obs) noexcept nogil:
        """Takes `bend` from the precision: with cov = L L', cov becomes L inverse(I - L' bend L) L'. Returns the log
        of the factor by which that widens the Gaussian."""
        cdef int n = self.n, size = n * n, i, j, k
        cdef double* chol = self.matrices
        cdef double* relative = chol + size
        cdef double* first = relative + size
        cdef double* second = first + size
        cdef double log_widening = 0, share = 1
        for i in range(n):
            for j in range(n):
                self.bend[i * n + j] = 0
                for k in range(obs.count):
                    self.bend[i * n + j] += self.residuals[k] / obs.variance[k] * self.curvature.hessian(k, i, j)
        cholesky(n, self.cov, chol)
        transpose(n, chol, first)
        memcpy(relative, self.bend, size * sizeof(double))
        transform_cov(n, first, relative, NULL, self.work)
        for _ in range(MOST_HALVINGS):
            take_from_diagonal(n, MOST_FLATTENING, share, relative, first)
            if is_semidefinite(n, first, self.work):
                break
            share /= 2
        else:
            memcpy(self.step, self.first_step, n * sizeof(double))
            return 0
        take_from_diagonal(n, 1, share, relative, first)
        cholesky(n, first, second)
        for i in range(n):
            log_widening -= log(second[i * n + i])
        set_identity(n, first)
        divide_rows(n, second, n, first)
        transpose(n, first, second)
        multiply(n, chol, second, first)
        set_identity(n, self.cov)
        transform_cov(n, first, self.cov, NULL, self.work)
        for i in range(n):
            self.work[i] = share * inner(n, self.bend + i * n, self.first_step)
        for i in range(n):
            self.step[i] = self.first_step[i] + inner(n, self.cov + i * n, self.work)
        return log_widening

    cdef double promised_fall(self, const Observation* obs) noexcept nogil:
        """By how much the step lowers the misfit, if the expansion holds."""
        cdef int n = self.n, k
        cdef const double* gradient
        cdef double total = inner(n, self.step, self.first_step)
        for k in range(obs.count):
            gradient = self.standard_H + k * n
            total += inner(n, gradient, self.step) * inner(n, gradient, self.first_step) / obs.variance[k]
        return total / 2

    cdef void move_to_mean(self, const Observation* obs) noexcept nogil:
        """The Hessians also skew the posterior. To first order its mean is cov pull from its peak, where the pull is
        minus half the misfit's third derivatives, contracted with cov."""
        cdef int n = self.n, i, j, k
        cdef double* pull = self.trial
        cdef double* cross = self.point
        cdef const double* gradient
        cdef double trace, entry
        memset(pull, 0, n * sizeof(double))
        for k in range(obs.count):
            gradient, trace = self.standard_H + k * n, 0
            for i in range(n):
                cross[i] = inner(n, self.cov + i * n, gradient)
            for i in range(n):
                for j in range(n):
                    entry = self.curvature.hessian(k, i, j) / obs.variance[k]
                    trace += entry * self.cov[i * n + j]
                    pull[i] -= entry * cross[j]
            for i in range(n):
                pull[i] -= trace / 2 * gradient[i]
        for i in range(n):
            self.step[i] = inner(n, self.cov + i * n, pull)
        cdef double length = sqrt(inner(n, self.step, pull))
        for i in range(n if isfinite(length) else 0):
            self.place[i] += self.step[i] * (LONGEST_SKEW / max(length, LONGEST_SKEW))

    cdef bint descend(self, const Observation* obs, const double* mean, double* misfit) noexcept nogil:
        """Takes as much of the step as lowers the misfit."""
        cdef double share = 1, reached
        cdef int i
        for _ in range(MOST_HALVINGS):
            for i in range(self.n):
                self.trial[i] = self.place[i] + share * self.step[i]
            reached = self.misfit(obs, mean, self.trial)
            if reached < misfit[0]:
                misfit[0] = reached
                memcpy(self.place, self.trial, self.n * sizeof(double))
                return True
            share /= 2
        return False


cdef void transpose(int n, const double* a, double* out) noexcept nogil:
    cdef int i, j
    for i in range(n):
        for j in range(n):
            out[j * n + i] = a[i * n + j]


cdef void take_from_diagonal(int n, double diagonal, double share, const double* a, double* out) noexcept nogil:
    cdef int i
    for i in range(n * n):
        out[i] = -share * a[i]
    for i in range(n):
        out[i * n + i] += diagonal

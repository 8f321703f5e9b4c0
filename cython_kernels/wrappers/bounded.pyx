"""Bounds on states, around any kernel.

A prediction saturates: the state stops at its bound, and no other moves. A reading that puts the mean outside moves it
to the likeliest point inside, which takes correlated states along. The covariance is left alone, since cutting it at
every step would pin the estimate to the bound.
"""

cimport cython
from libc.math cimport ceil, fabs, rint, sqrt
from libc.string cimport memcpy

from ..core.kernel cimport Kernel, Observation
from ..core.rules cimport FAILED, OK
from ..gaussian.bounds cimport PREDICTED, READ, UNDER_WAY, Bounds, Cause
from ..gaussian.gaussian_sum cimport GaussianSum
from ..gaussian.rotation_points cimport inject_into_nominal
from ..numerics.cholesky_factors cimport expand
from ..numerics.vector cimport affine
from .state_wrapper cimport StateWrapper

cdef double MOST_PIECES = 64
cdef double PIECES_PER_DEVIATION = 4    # of a prediction that would end so many standard deviations outside


@cython.final
cdef class Bounded(StateWrapper):
    cdef Bounds bounds
    cdef GaussianSum gaussian_sum       # or None
    cdef bint has_particles
    cdef bint followed                  # the motion of other states depends on a bounded one
    cdef double* inside

    def __init__(self, Kernel inner not None, limits, bint followed):
        super().__init__(inner)
        self.bounds, self.followed, self.inside = Bounds(limits), followed, self.arena.doubles(self.n)
        self.gaussian_sum = self.base if isinstance(self.base, GaussianSum) else None
        self.has_particles = self.has_samples and self.base.weighs_points
        self.confine(PREDICTED)
        self.finish()

    cdef void restart(self) noexcept nogil:
        self.attach()
        self.bounds.clip(self.state, 1)
        self.inner.restart()
        if self.has_particles:
            self.confine(PREDICTED)

    cdef int predict(self, double t, double dt) noexcept nogil:
        """One that fails, or takes other states along far beyond a bound, is taken again in pieces."""
        self.attach()
        self.keep()
        cdef int status = self.predict_piece(t, dt, 1)
        cdef double period = self.system.period, most = min(MOST_PIECES, self.system.max_substeps)
        cdef double pieces = most if status & FAILED else min(ceil(PIECES_PER_DEVIATION * self.overshoot()), most)
        if period != 0:
            pieces = min(pieces, rint(dt / period))
        if pieces > 1 and not self.system.still:
            self.go_back()
            return self.predict_in_pieces(t, dt, <int>pieces)
        if not status & FAILED:
            self.confine(PREDICTED)
        return status

    cdef int predict_in_pieces(self, double t, double dt, int pieces) noexcept nogil:
        cdef double period = self.system.period, done = 0, end
        cdef int status = OK, piece
        for piece in range(1, pieces + 1):
            end = dt * piece / pieces if period == 0 else rint(dt / period * piece / pieces) * period
            status |= self.predict_piece(t + done, end - done, 1.0 / pieces)
            if status & FAILED:
                break
            self.confine(UNDER_WAY if piece < pieces else PREDICTED)
            done = end
        return status

    cdef double overshoot(self) noexcept nogil:
        """How far the mean is outside, in standard deviations."""
        cdef int n = self.n, i
        cdef double worst = 0
        if not self.followed or self.bounds.contain(self.state):
            return 0
        self.refresh_cov()
        memcpy(self.inside, self.state, n * sizeof(double))
        self.bounds.clip(self.inside, 1)
        for i in range(n):
            if self.inside[i] != self.state[i]:
                worst = max(worst, fabs(self.inside[i] - self.state[i]) / sqrt(self.state[n + i * n + i]))
        return worst

    cdef int update(self, Observation* obs) noexcept nogil:
        self.attach()
        cdef int status = self.inner.update(obs)
        if status & FAILED or self.has_particles:
            return status
        if self.gaussian is None and self.gaussian_sum is None:
            status |= self.inner.finish()
        if not status & FAILED:
            self.confine(READ)
        return status

    cdef int finish(self) noexcept nogil:
        self.attach()
        cdef int status = self.inner.finish()
        # A mean of values that are all inside can still be outside by rounding.
        self.bounds.clip(self.state, 1)
        return status

    cdef void confine(self, Cause cause) noexcept nogil:
        """The moments must be up to date."""
        cdef Py_ssize_t stride = 0, count = 0, k
        cdef double* points = self.samples(&stride, &count)
        if self.has_particles:
            for k in range(count):
                self.bounds.stop(points + k, stride, cause)
            if cause == UNDER_WAY:
                self.inner.finish()
        elif self.gaussian_sum is not None:
            self.gaussian_sum.confine(self.bounds, cause)
        elif not self.bounds.contain(self.state):
            self.move_mean(cause, points, stride)

    cdef void move_mean(self, Cause cause, double* members, Py_ssize_t stride) noexcept nogil:
        """An ensemble moves as a whole: members stopped one by one would lose the spread that lets them leave."""
        cdef Py_ssize_t n = self.n, i
        memcpy(self.inside, self.state, n * sizeof(double))
        if cause == READ:
            self.refresh_cov()
            self.bounds.project(self.inside, self.state + n)
        self.bounds.stop(self.inside, 1, cause)
        for i in range(n if members != NULL else 0):
            affine(members + i * stride, self.inside[i] - self.state[i], 1, members + i * stride, stride)
        memcpy(self.state, self.inside, n * sizeof(double))
        if self.gaussian is not None:
            inject_into_nominal(self.system, self.state, self.state + self.nominal_at)
        elif members == NULL:
            self.inner.restart()

    cdef void refresh_cov(self) noexcept nogil:
        if self.gaussian is not None and self.gaussian.square_root:
            expand(self.n, self.gaussian.belief().chol, self.state + self.n)

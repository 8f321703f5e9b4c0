"""The iterated extended filter: Gauss and Newton's method for the posterior's peak (Bell and Cathey, 1993).

It works in the standard variables s of x = mean + chol s, where the prior is N(0, I). A step that makes the fit worse,
or leaves the sensor's domain, is halved.
"""

cimport cython
from libc.math cimport isfinite
from libc.string cimport memcpy, memset

from ..core.kernel cimport FAILED, Observation
from ..core.system cimport System
from ..numerics.cholesky_factors cimport fuse_chol
from ..numerics.linalg cimport inner, set_identity
from .beliefs cimport Belief, write_factor
from .ekf cimport ExtendedKalman, linearise_reading
from .hessians cimport standardise

cdef double SETTLED_STEP = 1e-10    # squared, in standard deviations of the posterior
cdef int MOST_STEP_HALVINGS = 30


@cython.final
cdef class IteratedKalman(ExtendedKalman):
    cdef int iterations
    cdef int* is_linear         # per sensor
    cdef double* chol
    cdef double* identity
    cdef double* place          # the s at which the sensor is linearised
    cdef double* trial
    cdef double* point
    cdef double* slopes         # `rows`, by s
    cdef double* misses
    cdef double* trial_rows
    cdef double misfit          # twice minus the log posterior, but for a constant

    def __init__(self, System system not None, bint square_root, int iterations, linear_sensors):
        cdef int n = system.n, m = system.widest
        super().__init__(system, square_root)
        self.iterations, self.is_linear = iterations, self.arena.copy_ints(linear_sensors)
        self.chol, self.identity = self.arena.doubles(n * n), self.arena.doubles(n * n)
        self.place, self.trial, self.point = self.arena.doubles(n), self.arena.doubles(n), self.arena.doubles(n)
        self.slopes, self.trial_rows = self.arena.doubles(m * n), self.arena.doubles(m * n)
        self.misses = self.arena.doubles(m)

    cdef int update(self, Observation* obs) noexcept nogil:
        cdef int n = self.n, i
        cdef Belief belief = self.belief()
        memset(self.detour, 0, n * sizeof(double))
        if self.is_linear[obs.sensor]:
            return ExtendedKalman.update(self, obs)
        write_factor(&belief, self.chol)
        memset(self.trial, 0, n * sizeof(double))
        self.misfit = self.try_point(obs)
        if not isfinite(self.misfit):
            return FAILED
        for _ in range(self.iterations):
            self.linearise_at_trial(obs)
            if self.solve(obs) < SETTLED_STEP or not self.descend(obs):
                break
        cdef int status = self.fuse_linearised(obs)
        for i in range(n):
            self.state[i] = self.point[i] + inner(i + 1, self.chol + i * n, self.trial)
        return status

    cdef double try_point(self, const Observation* obs) noexcept nogil:
        """The misfit at `trial`. Leaves the residuals there in `obs.spread`, and their slopes."""
        cdef int n = self.n, i, k
        cdef double total = inner(n, self.trial, self.trial)
        for i in range(n):
            self.point[i] = self.state[i] + inner(i + 1, self.chol + i * n, self.trial)
        linearise_reading(self.system, obs, self.point, self.measured, obs.spread, self.trial_rows)
        for k in range(obs.count):
            total += obs.spread[k] * obs.spread[k] / obs.variance[k]
        # A slope that is not finite makes this NaN too.
        return total + 0 * inner(obs.count * n, self.trial_rows, self.trial_rows)

    cdef void linearise_at_trial(self, const Observation* obs) noexcept nogil:
        """`misses` become the residuals that this linearisation gives the prediction."""
        cdef int n = self.n, k
        memcpy(self.place, self.trial, n * sizeof(double))
        memcpy(self.rows, self.trial_rows, obs.count * n * sizeof(double))
        for k in range(obs.count):
            standardise(n, self.rows + k * n, self.chol, self.slopes + k * n)
            self.misses[k] = obs.spread[k] + inner(n, self.slopes + k * n, self.place)

    cdef double solve(self, Observation* obs) noexcept nogil:
        """Sets `trial` to Kalman's mean, and returns the squared length of the step there."""
        cdef int n = self.n, i, k
        set_identity(n, self.identity)
        memset(self.trial, 0, n * sizeof(double))
        memcpy(obs.innovation, self.misses, obs.count * sizeof(double))
        fuse_chol(
            n, self.trial, self.identity, obs.count, self.slopes, obs.variance, obs.innovation, obs.spread, self.work
        )
        for i in range(n):
            self.work[i] = self.trial[i] - self.place[i]
        cdef double length = inner(n, self.work, self.work)
        for k in range(obs.count):
            length += inner(n, self.slopes + k * n, self.work) ** 2 / obs.variance[k]
        return length

    cdef bint descend(self, const Observation* obs) noexcept nogil:
        """Draws `trial` back until it fits better than `place`. False if it had to go all the way."""
        cdef double misfit
        cdef int i
        for _ in range(MOST_STEP_HALVINGS):
            misfit = self.try_point(obs)
            if misfit <= self.misfit:
                self.misfit = misfit
                return True
            for i in range(self.n):
                self.trial[i] = (self.trial[i] + self.place[i]) / 2
        memcpy(self.trial, self.place, self.n * sizeof(double))
        return False

    cdef int fuse_linearised(self, Observation* obs) noexcept nogil:
        """For the covariance and the innovations. Leaves the prediction in `point`."""
        cdef int n = self.n, i
        memcpy(self.point, self.state, n * sizeof(double))
        memcpy(obs.innovation, self.misses, obs.count * sizeof(double))
        for i in range(n):
            self.detour[i] = inner(i + 1, self.chol + i * n, self.place)
        return self.fuse(obs, obs.variance)

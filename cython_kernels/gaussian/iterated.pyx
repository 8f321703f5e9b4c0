"""The iterated extended filter: Gauss and Newton's method for the posterior's peak (Bell and Cathey, 1993).

It works in the standard variables s of x = mean + chol s, where the prior is N(0, I). A step that makes the fit worse,
or leaves the sensor's domain, is halved.
"""

from libc.math cimport M_PI, isfinite, sqrt
from libc.string cimport memcpy, memset

from ..core.rules cimport FAILED
from ..core.system cimport System
from ..numerics.cholesky_factors cimport fuse_chol
from ..numerics.linalg cimport inner, set_identity
from ..numerics.quaternions cimport apply_matrix, inverse_right_jacobian
from .beliefs cimport Belief, write_factor
from .ekf cimport linearise_reading
from .hessians cimport standardise

cdef double SETTLED_STEP = 1e-10    # squared, in standard deviations of the posterior
cdef int MOST_STEP_HALVINGS = 30
cdef double FIRST_SIGHT = 0.5       # how much of a rotation's variance, in square radians, one reading removes
cdef int FIRST_SIGHT_ITERATIONS = 30


cdef class IteratedKalman(ExtendedKalman):
    def __init__(self, System system not None, bint square_root, int iterations, linear_sensors):
        cdef int n = system.n, m = system.widest
        super().__init__(system, square_root)
        self.iterations, self.is_linear = iterations, self.arena.copy_ints(linear_sensors)
        self.prediction, self.residuals = self.arena.doubles(self.state_size), self.arena.doubles(m)
        self.chol, self.identity = self.arena.doubles(n * n), self.arena.doubles(n * n)
        self.place, self.trial, self.point = self.arena.doubles(n), self.arena.doubles(n), self.arena.doubles(n)
        self.standard_H, self.trial_H = self.arena.doubles(m * n), self.arena.doubles(m * n)

    cdef int update(self, Observation* obs) noexcept nogil:
        """The first reading of an unknown rotation is iterated unasked: near half a turn off, one linearisation
        leaves the mean where it is and the variance small."""
        cdef bint may_repeat = self.iterations > 1
        cdef int at, status
        if may_repeat or self.system.rotation_count:
            memset(self.fit_offset, 0, self.n * sizeof(double))
        if self.is_linear[obs.sensor]:
            return ExtendedKalman.update(self, obs)
        for at in self.system.rotation_at[:self.system.rotation_count]:
            may_repeat |= self.attitude_variance(self.state, at) > FIRST_SIGHT
        if not may_repeat:
            return self.update_nonlinear(obs)
        memcpy(self.prediction, self.state, self.state_size * sizeof(double))
        status = self.update_nonlinear(obs)
        for at in self.system.rotation_at[:self.system.rotation_count]:
            if self.attitude_variance(self.prediction, at) - self.attitude_variance(self.state, at) > FIRST_SIGHT:
                memcpy(self.state, self.prediction, self.state_size * sizeof(double))
                return self.find_peak(obs, max(self.iterations, FIRST_SIGHT_ITERATIONS), at)
        return status

    cdef int update_nonlinear(self, Observation* obs) noexcept nogil:
        return self.find_peak(obs, self.iterations, -1) if self.iterations > 1 else ExtendedKalman.update(self, obs)

    cdef double attitude_variance(self, double* state, int at) noexcept nogil:
        cdef Belief belief = self.belief_in(state)
        cdef int n = self.n
        if self.square_root:
            return inner(3 * n, belief.chol + at * n, belief.chol + at * n)
        return belief.cov[at * (n + 1)] + belief.cov[(at + 1) * (n + 1)] + belief.cov[(at + 2) * (n + 1)]

    cdef int find_peak(self, Observation* obs, int iterations, int unknown_at) noexcept nogil:
        """Minimises s's + r' R^-1 r, with r = z - h(x + chol(P) s), by Gauss-Newton steps (Bell and Cathey, 1993).

        s has n entries and r has m. `unknown_at` is where a rotation starts that may be half a turn off, or -1.
        """
        cdef int n = self.n, i
        cdef Belief belief = self.belief()[0]
        write_factor(&belief, self.chol)
        memset(self.trial, 0, n * sizeof(double))
        self.misfit = self.try_point(obs)
        if not isfinite(self.misfit):
            return FAILED
        if unknown_at >= 0:
            self.try_quarter_turns(obs, unknown_at)
        for _ in range(iterations):
            self.linearise_at_trial(obs)
            if self.solve(obs) < SETTLED_STEP or not self.descend(obs):
                break
        cdef int status = self.fuse_linearised(obs)
        for i in range(n):
            self.state[i] = self.point[i] + inner(i + 1, self.chol + i * n, self.trial)
        return status

    cdef void try_quarter_turns(self, const Observation* obs, int at) noexcept nogil:
        """Starts from one about a body axis if that fits better: half a turn off, the misfit has no gradient."""
        cdef int n = self.n, axis, side, i
        cdef const double* row
        cdef double e, misfit
        memset(self.place, 0, n * sizeof(double))
        for axis in range(at, at + 3):
            row, e = self.chol + axis * n, 0
            for i in range(at, at + 3):
                e += inner(n, self.chol + i * n, row) ** 2
            for side in range(-1, 2 if e > 0 else -1, 2):
                for i in range(n):
                    self.trial[i] = side * M_PI / 2 / sqrt(e) * row[i]
                misfit = self.try_point(obs)
                if misfit < self.misfit:
                    self.misfit = misfit
                    memcpy(self.place, self.trial, n * sizeof(double))
        memcpy(self.trial, self.place, n * sizeof(double))
        self.try_point(obs)

    cdef double try_point(self, const Observation* obs) noexcept nogil:
        """The misfit at `trial`. Leaves the residuals there in `obs.innovation_variance`, and their Jacobian."""
        cdef int n = self.n, i, k
        cdef double total = inner(n, self.trial, self.trial)
        for i in range(n):
            self.point[i] = self.state[i] + inner(i + 1, self.chol + i * n, self.trial)
        linearise_reading(self.system, obs, self.point, self.measured, obs.innovation_variance, self.trial_H)
        for k in range(obs.count):
            total += obs.innovation_variance[k] * obs.innovation_variance[k] / obs.variance[k]
        # A Jacobian that is not finite makes this NaN too.
        return total + 0 * inner(obs.count * n, self.trial_H, self.trial_H)

    cdef void linearise_at_trial(self, const Observation* obs) noexcept nogil:
        """`residuals` become those that this linearisation gives the prediction."""
        cdef int n = self.n, k
        memcpy(self.place, self.trial, n * sizeof(double))
        memcpy(self.H, self.trial_H, obs.count * n * sizeof(double))
        for k in range(obs.count):
            standardise(n, self.H + k * n, self.chol, self.standard_H + k * n)
            self.residuals[k] = obs.innovation_variance[k] + inner(n, self.standard_H + k * n, self.place)

    cdef double solve(self, Observation* obs) noexcept nogil:
        """Sets `trial` to Kalman's mean, and returns the squared length of the step there."""
        cdef int n = self.n, i, k
        set_identity(n, self.identity)
        memset(self.trial, 0, n * sizeof(double))
        memcpy(obs.innovation, self.residuals, obs.count * sizeof(double))
        fuse_chol(
            n, self.trial, self.identity, obs.count, self.standard_H, obs.variance, obs.innovation,
            obs.innovation_variance, self.work,
        )
        for i in range(n):
            self.work[i] = self.trial[i] - self.place[i]
        cdef double length = inner(n, self.work, self.work)
        for k in range(obs.count):
            length += inner(n, self.standard_H + k * n, self.work) ** 2 / obs.variance[k]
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
        """For the covariance and the innovations. Leaves the prediction in `point`.

        A rotation's prior covariance goes with the mean to the peak. The right Jacobian would squeeze it, by up to
        2 / pi, and so claim knowledge of what the sensor cannot see.
        """
        cdef int n = self.n, at, i, k
        cdef double[9] stretch
        cdef double[3] e
        memcpy(self.point, self.state, n * sizeof(double))
        memcpy(obs.innovation, self.residuals, obs.count * sizeof(double))
        memset(self.fit_offset, 0, n * sizeof(double))
        for at in self.system.rotation_at[:self.system.rotation_count]:
            for i in range(3):
                e[i] = inner(n, self.chol + (at + i) * n, self.place)
            inverse_right_jacobian(e, stretch)
            for k in range(obs.count):
                apply_matrix(stretch, self.H + k * n + at, 1)
        return self.fuse(obs, obs.variance)

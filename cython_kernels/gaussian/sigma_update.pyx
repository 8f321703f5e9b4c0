"""The update of the sigma-point filters: the rule turns a sensor into a Jacobian and a leftover noise."""

from libc.math cimport INFINITY
from libc.string cimport memcpy

from ..core.rules cimport OK, REPAIRED
from ..core.system cimport System
from ..dynamics.point_readings cimport measure_excess
from ..numerics.linalg cimport inner
from .beliefs cimport write_factor
from .ekf cimport ExtendedKalman
from .rotation_points cimport limit_rotations

cdef double SETTLED_READING = 1e-10     # the squared move of a predicted reading, in standard deviations of its noise


cdef class SigmaPointUpdate(IteratedKalman):
    def __init__(self, System system not None, rule, linear_sensors, bint square_root, int iterations):
        cdef int n = system.n, most = max(n, system.widest)
        super().__init__(system, square_root, iterations, linear_sensors)
        self.rule = Cubature(*rule, most)
        self.points, self.values = self.arena.doubles(n * self.rule.stride), self.arena.doubles(most * self.rule.stride)
        self.scatter, self.variance = self.arena.doubles(most * most), self.arena.doubles(system.widest)

    cdef int update_nonlinear(self, Observation* obs) noexcept nogil:
        """Kalman's update with H = Pxz' P^-1 (m x n) and the noise R + Pzz - H P H', from the sigma points' moments.

        This statistical linear regression equals the unscented update (Lefebvre, Bruyninckx and De Schutter, 2002).
        """
        if not self.linearise_sensor(obs, obs.innovation):
            # A point lies outside the formula's domain, but the mean may not.
            return ExtendedKalman.update(self, obs) | REPAIRED
        cdef int status = self.fuse(obs, self.variance)
        return status | self.relinearise(obs) if self.iterations > 1 else status

    cdef int relinearise(self, Observation* obs) noexcept nogil:
        """Fits the sensor over the posterior and updates the prediction again (Garcia-Fernandez et al., 2015)."""
        cdef int n = self.n, status = OK, iteration, i, k
        cdef double* step = self.trial
        cdef double share = 1, before = INFINITY, move
        for iteration in range(1, self.iterations):
            move = 0
            for i in range(n):
                step[i] = self.state[i] - self.prediction[i] - self.fit_offset[i]
            for k in range(obs.count):
                move += inner(n, self.H + k * n, step) ** 2 / obs.variance[k]
            if iteration > 1 and not move > SETTLED_READING:
                break
            if move >= before:  # it swings or runs away
                share /= 2
            before = move
            memcpy(self.point, self.state, n * sizeof(double))
            for i in range(n):
                self.state[i] -= (1 - share) * step[i]
            if not self.linearise_sensor(obs, self.residuals):
                memcpy(self.state, self.point, n * sizeof(double))
                break
            for i in range(n):
                self.fit_offset[i] += share * step[i]
            for k in range(obs.count):
                obs.innovation[k] = self.residuals[k] + inner(n, self.H + k * n, self.fit_offset)
            memcpy(self.state, self.prediction, self.state_size * sizeof(double))
            status |= self.fuse(obs, self.variance)
        return status

    cdef bint linearise_sensor(self, const Observation* obs, double* residuals) noexcept nogil:
        """Sets the residuals, `H` and `variance`, all decorrelated. False if a point is outside the domain."""
        cdef int k
        self.place_points()
        measure_excess(self.system, obs, self.state, self.points, self.rule.stride, self.measured, self.values)
        if not self.rule.linearise(self.chol, obs.count, self.values, residuals, self.H, self.scatter):
            return False
        for k in range(obs.count):
            residuals[k] = -residuals[k]
        self.decorrelate_scatter(obs, residuals)
        return True

    cdef void decorrelate_scatter(self, const Observation* obs, double* residuals) noexcept nogil:
        """What the Jacobian leaves unexplained joins the reading's noise, which is then made independent again."""
        cdef int n = self.n, m = obs.count, i, j, k
        cdef double factor
        for k in range(m):
            self.variance[k] = obs.variance[k] + max(self.scatter[k * m + k], 0)
            for i in range(k + 1, m):
                factor = self.scatter[i * m + k] / self.variance[k]
                residuals[i] -= factor * residuals[k]
                for j in range(n):
                    self.H[i * n + j] -= factor * self.H[k * n + j]
                for j in range(k + 1, i + 1):
                    self.scatter[i * m + j] -= factor * self.scatter[j * m + k]

    cdef void place_points(self) noexcept nogil:
        write_factor(self.belief(), self.chol)
        self.place_by_chol()

    cdef void place_by_chol(self) noexcept nogil:
        self.rule.place(self.state, self.chol, self.points)
        if self.system.rotation_count:
            if limit_rotations(self.system, self.state, self.points, self.rule.stride, self.chol):
                self.rule.place(self.state, self.chol, self.points)

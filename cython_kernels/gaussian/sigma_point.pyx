"""The sigma-point filters: equations (3.5) to (3.10) of Luo (2015), by any symmetric rule.

The rule turns each function into a slope and a leftover noise, and Kalman's steps do the rest. That is the usual
filter rearranged, and it gives the square-root form and the smoother without more code.
"""

cimport cython
from libc.math cimport INFINITY, isfinite, rint
from libc.string cimport memcpy, memset

from ..core.kernel cimport DEGENERATE, FAILED, OK, REPAIRED, Observation
from ..core.system cimport System
from ..dynamics.point_motion cimport Cloud
from ..dynamics.point_readings cimport measure_excess, unwrap
from ..numerics.cholesky_factors cimport expand
from ..numerics.linalg cimport cholesky, inner, set_identity
from ..numerics.vector cimport centred_dot
from .beliefs cimport Belief, write_factor
from .cubature cimport Cubature
from .ekf cimport ExtendedKalman
from .rotation_points cimport curve_points, narrow_turns, straighten_points

cdef double GOLDEN = 0.6180339887498949
cdef double TURN_ERROR = 1e-5           # of the points' mean, per radian turned and per unit of variance
cdef double SETTLED_READING = 1e-10     # the squared move of a predicted reading, in standard deviations of its noise


@cython.final
cdef class SigmaPointFilter(ExtendedKalman):
    cdef Cubature rule
    cdef Cloud cloud
    cdef int* is_linear         # per sensor
    cdef double* chol
    cdef double* points
    cdef double* values
    cdef double* slopes
    cdef double* scatter
    cdef double* noise
    cdef double* widened
    cdef double* variance
    cdef double* misses
    cdef int iterations
    cdef double* prediction     # a copy of `state`, if the update is iterated

    def __init__(
        self, System system not None, nodes, mean_weights, cov_weights, linear_sensors, bint square_root, int iterations
    ):
        cdef int n = system.n, most = max(n, system.widest)
        super().__init__(system, square_root)
        self.rule, self.cloud = Cubature(nodes, mean_weights, cov_weights, most), Cloud(system, len(nodes))
        self.is_linear = self.arena.copy_ints(linear_sensors)
        self.points, self.values = self.arena.doubles(n * self.rule.stride), self.arena.doubles(most * self.rule.stride)
        self.chol, self.slopes = self.arena.doubles(n * n), self.arena.doubles(n * n)
        self.noise, self.widened = self.arena.doubles(n * n), self.arena.doubles(n * n)
        self.scatter, self.variance = self.arena.doubles(most * most), self.arena.doubles(system.widest)
        self.iterations, self.misses = iterations, self.arena.doubles(system.widest)
        self.prediction = self.arena.doubles(self.state_size if iterations > 1 else 0)

    cdef int predict(self, double t, double dt) noexcept nogil:
        # Every rule is exact for a linear function, so its points would only add rounding and work.
        if self.system.linear_motion and self.system.additive:
            return ExtendedKalman.predict(self, t, dt)
        if self.system.period != 0:
            return self.iterate(t, 1 if dt < 1.5 * self.system.period else rint(dt / self.system.period))
        return self.integrate(t, dt)

    cdef int update(self, Observation* obs) noexcept nogil:
        if self.iterations > 1:
            memset(self.detour, 0, self.n * sizeof(double))
            memcpy(self.prediction, self.state, self.state_size * sizeof(double))
        if self.is_linear[obs.sensor]:
            return ExtendedKalman.update(self, obs)
        if not self.linearise_sensor(obs, obs.innovation):
            # A point lies outside the formula's domain, but the mean may not.
            return ExtendedKalman.update(self, obs) | REPAIRED
        cdef int status = self.fuse(obs, self.variance)
        return status | self.relinearise(obs) if self.iterations > 1 else status

    cdef int relinearise(self, Observation* obs) noexcept nogil:
        """Fits the sensor over the posterior and updates the prediction again (Garcia-Fernandez et al., 2015)."""
        cdef int n = self.n, status = OK, iteration, i, k
        cdef double* step = self.widened
        cdef double share = 1, before = INFINITY, move
        for iteration in range(1, self.iterations):
            move = 0
            for i in range(n):
                step[i] = self.state[i] - self.prediction[i] - self.detour[i]
            for k in range(obs.count):
                move += inner(n, self.rows + k * n, step) ** 2 / obs.variance[k]
            if iteration > 1 and not move > SETTLED_READING:
                break
            if move >= before:  # it swings or runs away
                share /= 2
            before = move
            memcpy(self.noise, self.state, n * sizeof(double))
            for i in range(n):
                self.state[i] -= (1 - share) * step[i]
            if not self.linearise_sensor(obs, self.misses):
                memcpy(self.state, self.noise, n * sizeof(double))
                break
            for i in range(n):
                self.detour[i] += share * step[i]
            for k in range(obs.count):
                obs.innovation[k] = self.misses[k] + inner(n, self.rows + k * n, self.detour)
            memcpy(self.state, self.prediction, self.state_size * sizeof(double))
            status |= self.fuse(obs, self.variance)
        return status

    cdef bint linearise_sensor(self, const Observation* obs, double* misses) noexcept nogil:
        """Sets the residuals, `rows` and `variance`, all decorrelated. False if a point is outside the domain."""
        cdef int k
        self.place_points()
        measure_excess(self.system, obs, self.state, self.points, self.rule.stride, self.measured, self.values)
        if not self.rule.linearise(self.chol, obs.count, self.values, misses, self.rows, self.scatter):
            return False
        for k in range(obs.count):
            misses[k] = -misses[k]
        self.decorrelate_scatter(obs, misses)
        return True

    cdef inline void place_points(self) noexcept nogil:
        cdef Belief belief = self.belief()
        write_factor(&belief, self.chol)
        self.place_by_chol()

    cdef inline void place_by_chol(self) noexcept nogil:
        self.rule.place(self.state, self.chol, self.points)
        if self.system.rotation_count:
            if narrow_turns(self.system, self.state, self.points, self.rule.stride, self.chol):
                self.rule.place(self.state, self.chol, self.points)

    cdef inline void place_to_move(self) noexcept nogil:
        self.place_points()
        if self.system.rotation_count:
            curve_points(self.system, self.state, self.points, self.rule.stride)

    cdef void decorrelate_scatter(self, const Observation* obs, double* misses) noexcept nogil:
        """What the slopes leave unexplained joins the reading's noise, which is then made independent again."""
        cdef int n = self.n, m = obs.count, i, j, k
        cdef double factor
        for k in range(m):
            self.variance[k] = obs.variance[k] + max(self.scatter[k * m + k], 0)
            for i in range(k + 1, m):
                factor = self.scatter[i * m + k] / self.variance[k]
                misses[i] -= factor * misses[k]
                for j in range(n):
                    self.rows[i * n + j] -= factor * self.rows[k * n + j]
                for j in range(k + 1, i + 1):
                    self.scatter[i * m + j] -= factor * self.scatter[j * m + k]

    cdef int iterate(self, double t, double count) noexcept nogil:
        cdef int status = DEGENERATE if count > self.system.max_substeps else OK, k
        for k in range(<int>min(count, self.system.max_substeps)):
            status |= self.apply_map(t + k * self.system.period)
        return status

    cdef int apply_map(self, double t) noexcept nogil:
        cdef Py_ssize_t n = self.n, stride = self.rule.stride, i
        cdef double* image = self.flow.knots
        cdef const double* slope = image + n
        cdef int status = OK
        self.flow.linearise(self.state, t, image)
        self.place_to_move()
        self.system.motion.run_block(self.points, stride, self.system.env, self.values, stride, stride)
        for i in range(n):
            if self.system.is_angle[i]:
                unwrap(self.system, self.state, self.points, stride, image[i], slope + i * n, self.values + i * stride)
        if self.system.additive or not self.average_noise(t):
            memcpy(self.noise, slope + n * n, n * n * sizeof(double))
            status = OK if self.system.additive else REPAIRED
        if self.follow_points(self.values, 0):
            return status
        memcpy(self.state, image, n * sizeof(double))
        self.carry(slope, self.noise)
        return REPAIRED

    cdef int integrate(self, double t, double dt) noexcept nogil:
        """The mean's path sets the substeps, shortened where the drift is stiffer two standard deviations out."""
        cdef int n = self.n, budget = self.system.max_substeps, status = OK
        cdef double left = dt, now, h
        cdef double longest = GOLDEN * dt if self.system.time_varying and budget > 1 else dt
        self.flow.span = dt
        self.cloud.spread.forget_leftover()
        while left > 1e-12 * dt and not status & FAILED:
            now = t + (dt - left)
            if self.square_root:
                expand(n, self.belief().chol, self.state + n)
            memcpy(self.cloud.guide, self.state, (n + n * n) * sizeof(double))
            h = 2 * self.cloud.longest_step(now, left / 2)  # the points go in two halves
            h = self.flow.substep(self.cloud.guide, self.state + n, now, min(h, longest), &budget)
            if h == 0:
                return status | self.finish_stiffly(now, left)
            status |= self.substep(now, h)
            if self.system.rotation_count:
                self.trust_guide()
            left, longest = left - h, self.flow.next_step
        return status

    cdef void trust_guide(self) noexcept nogil:
        """Where a rotation's points differ from the mean's path only by errors of integration, the path counts."""
        cdef int n = self.n, at, i
        cdef const double* guide
        cdef double apart, variance
        for at in self.system.rotation_at[:self.system.rotation_count]:
            guide, apart, variance = self.cloud.guide + at, 0, 0
            for i in range(at, at + 3):
                apart += (self.state[i] - self.cloud.guide[i]) ** 2
                variance += self.state[n + i * n + i]
            if apart < (TURN_ERROR * variance) ** 2 * inner(3, guide, guide):
                memcpy(self.state + at, guide, 3 * sizeof(double))

    cdef int finish_stiffly(self, double t, double dt) noexcept nogil:
        """Out of substeps: the linearisation at the mean goes the rest of the way."""
        self.flow.step_count = 0
        cdef int status = self.flow.integrate_stiffly(self.state, self.state + self.n, t, dt)
        if status & FAILED:
            return status
        self.carry(self.flow.transition, self.flow.noise)
        return DEGENERATE

    cdef int substep(self, double t, double h) noexcept nogil:
        """Two halves, with Simpson's shares of the noise before, between and after them, so that it feels the drift."""
        cdef int n = self.n, status = self.find_noise(0, t, h / 6), half
        set_identity(n, self.slopes)
        self.carry(self.slopes, self.noise)
        for half in range(2):
            if self.system.additive:
                self.find_noise(half + 1, 0, h / 6 if half else 4 * h / 6)
            else:
                memset(self.noise, 0, n * n * sizeof(double))
            self.place_to_move()
            self.cloud.drift(self.points, t + half * h / 2, h / 2)
            if not self.follow_points(self.points, h / 2):
                status |= self.follow_mean(t + half * h / 2, h / 2)
            if not self.system.additive:
                status |= self.find_noise(half + 1, t + (half + 1) * h / 2, h / 6 if half else 4 * h / 6)
                set_identity(n, self.slopes)
                self.carry(self.slopes, self.noise)
        return status

    cdef bint follow_points(self, double* moved, double elapsed) noexcept nogil:
        """Takes the moments from the moved points and adds `noise`. False, with no change, if a point is lost."""
        cdef int n = self.n, i
        if self.system.rotation_count:
            straighten_points(self.system, self.rule.mean_weights, moved, self.rule.stride)
        if not self.rule.linearise(self.chol, n, moved, self.widened, self.slopes, self.scatter):
            return False
        for i in range(n):
            self.state[i] = self.widened[i]
        if elapsed:
            self.cloud.spread.carry_leftover(self.slopes, self.scatter, elapsed)
        for i in range(n * n):
            self.scatter[i] += self.noise[i]
        self.carry(self.slopes, self.scatter)
        return True

    cdef int follow_mean(self, double t, double h) noexcept nogil:
        """The extended filter's step, for when a point has left the drift's domain."""
        self.flow.linearise(self.state, t, self.flow.knots)
        self.flow.runge_kutta(self.state, t, h, self.flow.knots, self.slopes)
        self.carry(self.slopes, self.noise)
        return REPAIRED if isfinite(self.state[0]) else FAILED

    cdef int find_noise(self, int knot, double t, double span) noexcept nogil:
        """Sets `noise` to that of a span of time at a knot of the flow's latest substep."""
        cdef int n = self.n, status = OK, i
        if self.system.additive or not self.average_growing_noise(t, span):
            memcpy(self.noise, self.flow.knots + knot * (n + 2 * n * n) + n + n * n, n * n * sizeof(double))
            status = OK if self.system.additive else REPAIRED
        for i in range(n * n):
            self.noise[i] *= span
        return status

    cdef bint average_growing_noise(self, double t, double span) noexcept nogil:
        """The midpoint rule: noise that depends on the state grows with the spread that it causes."""
        cdef int n = self.n, i
        self.place_points()
        if not self.average_noise(t):
            return False
        expand(n, self.chol, self.widened)
        for i in range(n * n):
            self.widened[i] += span / 2 * self.noise[i]
        cholesky(n, self.widened, self.chol)
        self.place_by_chol()
        return self.average_noise(t)

    cdef bint average_noise(self, double t) noexcept nogil:
        """Sets `noise` to the mean of g g' over the points. False if one is outside the domain of g."""
        cdef Py_ssize_t n = self.n, stride = self.rule.stride, sources = self.system.noise_sources, i, j, k
        cdef const double* gains = self.cloud.gains
        cdef double total
        self.cloud.read_gains(self.points, t)
        for i in range(n):
            for j in range(i + 1):
                total = 0
                for k in range(sources):
                    total += centred_dot(
                        self.rule.mean_weights, gains + (i * sources + k) * stride, 0,
                        gains + (j * sources + k) * stride, 0, stride,
                    )
                if not isfinite(total):
                    return False
                self.noise[i * n + j] = self.noise[j * n + i] = total
        self.rule.drop_negative_part(n, NULL, self.noise)
        return True

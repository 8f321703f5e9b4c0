"""The sigma-point filters: equations (3.5) to (3.10) of Luo (2015), by any symmetric rule.

The rule turns each function into a Jacobian and a leftover noise, and Kalman's steps do the rest. That is the usual
filter rearranged, and it gives the square-root form and the smoother without more code.
"""

cimport cython
from libc.math cimport isfinite, rint
from libc.string cimport memcpy, memset

from ..core.rules cimport DEGENERATE, FAILED, OK, REPAIRED
from ..core.system cimport System
from ..dynamics.phases cimport GOLDEN
from ..dynamics.point_motion cimport PointPropagator
from ..dynamics.point_readings cimport unwrap
from ..numerics.cholesky_factors cimport expand
from ..numerics.linalg cimport cholesky, inner, set_identity
from ..numerics.vector cimport centred_dot
from .ekf cimport ExtendedKalman
from .rotation_points cimport curve_points, straighten_points
from .sigma_update cimport SigmaPointUpdate

cdef double ROTATION_ERROR = 1e-5           # of the points' mean, per radian turned and per unit of variance


@cython.final
cdef class SigmaPointFilter(SigmaPointUpdate):
    cdef PointPropagator propagator
    cdef double* fitted_F
    cdef double* noise
    cdef double* widened

    def __init__(
        self, System system not None, nodes, mean_weights, cov_weights, linear_sensors, bint square_root, int iterations
    ):
        cdef int n = system.n
        super().__init__(system, (nodes, mean_weights, cov_weights), linear_sensors, square_root, iterations)
        self.propagator, self.fitted_F = PointPropagator(system, len(nodes)), self.arena.doubles(n * n)
        self.noise, self.widened = self.arena.doubles(n * n), self.arena.doubles(n * n)

    cdef int predict(self, double t, double dt) noexcept nogil:
        """x <- sum w_k f(X_k) and P <- their covariance + Q, for the sigma points X_k = x + chol(P) node_k.

        The points are n x stride. This is the Gaussian filter of Ito and Xiong (2000), with the rule as a parameter.
        """
        # Every rule is exact for a linear function, so its points would only add rounding and work.
        if self.system.linear_motion and self.system.additive:
            return ExtendedKalman.predict(self, t, dt)
        if self.system.period != 0:
            return self.iterate(t, 1 if dt < 1.5 * self.system.period else rint(dt / self.system.period))
        return self.integrate(t, dt)

    cdef inline void place_to_move(self) noexcept nogil:
        self.place_points()
        if self.system.rotation_count:
            curve_points(self.system, self.state, self.points, self.rule.stride)

    cdef int iterate(self, double t, double count) noexcept nogil:
        cdef int status = DEGENERATE if count > self.system.max_substeps else OK, k
        for k in range(<int>min(count, self.system.max_substeps)):
            status |= self.apply_map(t + k * self.system.period)
        return status

    cdef int apply_map(self, double t) noexcept nogil:
        cdef Py_ssize_t n = self.n, stride = self.rule.stride, i
        cdef double* image = self.flow.knots
        cdef const double* F = image + n
        cdef int status = OK
        self.flow.linearise(self.state, t, image)
        self.place_to_move()
        self.system.motion.run_block(self.points, stride, self.system.env, self.values, stride, stride)
        for i in range(n):
            if self.system.is_angle[i]:
                unwrap(self.system, self.state, self.points, stride, image[i], F + i * n, self.values + i * stride)
        if self.system.additive or not self.average_noise(t):
            memcpy(self.noise, F + n * n, n * n * sizeof(double))
            status = OK if self.system.additive else REPAIRED
        if self.follow_points(self.values, 0):
            return status
        memcpy(self.state, image, n * sizeof(double))
        self.propagate_cov(F, self.noise)
        return REPAIRED

    cdef int integrate(self, double t, double dt) noexcept nogil:
        """The mean's path sets the substeps, shortened where the drift is stiffer two standard deviations out."""
        cdef int n = self.n, budget = self.system.max_substeps, status = OK
        cdef double left = dt, now, h
        cdef double longest = GOLDEN * dt if self.system.time_varying and budget > 1 else dt
        self.flow.span = dt
        self.propagator.step_size.forget_leftover()
        while left > 1e-12 * dt and not status & FAILED:
            now = t + (dt - left)
            if self.square_root:
                expand(n, self.belief().chol, self.state + n)
            memcpy(self.propagator.guide, self.state, (n + n * n) * sizeof(double))
            h = 2 * self.propagator.longest_step(now, left / 2)  # the points go in two halves
            h = self.flow.substep(self.propagator.guide, self.state + n, now, min(h, longest), &budget)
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
            guide, apart, variance = self.propagator.guide + at, 0, 0
            for i in range(at, at + 3):
                apart += (self.state[i] - self.propagator.guide[i]) ** 2
                variance += self.state[n + i * n + i]
            if apart < (ROTATION_ERROR * variance) ** 2 * inner(3, guide, guide):
                memcpy(self.state + at, guide, 3 * sizeof(double))

    cdef int finish_stiffly(self, double t, double dt) noexcept nogil:
        """Out of substeps: the linearisation at the mean goes the rest of the way."""
        self.flow.step_count = 0
        cdef int status = self.flow.integrate_stiffly(self.state, self.state + self.n, t, dt)
        if status & FAILED:
            return status
        self.propagate_cov(self.flow.transition, self.flow.noise)
        return DEGENERATE

    cdef int substep(self, double t, double h) noexcept nogil:
        """Two halves, with Simpson's shares of the noise before, between and after them, so that it feels the drift."""
        cdef int n = self.n, status = self.find_noise(0, t, h / 6), half
        set_identity(n, self.fitted_F)
        self.propagate_cov(self.fitted_F, self.noise)
        for half in range(2):
            if self.system.additive:
                self.find_noise(half + 1, 0, h / 6 if half else 4 * h / 6)
            else:
                memset(self.noise, 0, n * n * sizeof(double))
            self.place_to_move()
            self.propagator.drift(self.points, t + half * h / 2, h / 2)
            if not self.follow_points(self.points, h / 2):
                status |= self.follow_mean(t + half * h / 2, h / 2)
            if not self.system.additive:
                status |= self.find_noise(half + 1, t + (half + 1) * h / 2, h / 6 if half else 4 * h / 6)
                set_identity(n, self.fitted_F)
                self.propagate_cov(self.fitted_F, self.noise)
        return status

    cdef bint follow_points(self, double* moved, double elapsed) noexcept nogil:
        """Takes the moments from the moved points and adds `noise`. False, with no change, if a point is lost."""
        cdef int n = self.n, i
        if self.system.rotation_count:
            straighten_points(self.system, self.rule.mean_weights, moved, self.rule.stride)
        if not self.rule.linearise(self.chol, n, moved, self.widened, self.fitted_F, self.scatter):
            return False
        for i in range(n):
            self.state[i] = self.widened[i]
        if elapsed:
            self.propagator.step_size.propagate_leftover(self.fitted_F, self.scatter, elapsed)
        for i in range(n * n):
            self.scatter[i] += self.noise[i]
        self.propagate_cov(self.fitted_F, self.scatter)
        return True

    cdef int follow_mean(self, double t, double h) noexcept nogil:
        """The extended filter's step, for when a point has left the drift's domain."""
        self.flow.linearise(self.state, t, self.flow.knots)
        self.flow.runge_kutta(self.state, t, h, self.flow.knots, self.fitted_F)
        self.propagate_cov(self.fitted_F, self.noise)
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
        cdef const double* gains = self.propagator.gains
        cdef double total
        self.propagator.read_gains(self.points, t)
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

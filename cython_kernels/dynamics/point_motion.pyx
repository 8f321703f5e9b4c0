"""Samples the model's dynamics for particles, ensembles and simulation.

Additive noise takes its covariance from the linearisation along a guide that starts at the mean. That is exact for
a linear model over any span. Where that noise feels the drift's curvature, half the noise is added before the
drift and half after it, which is of weak order two.
"""

from libc.math cimport fabs, isfinite, rint, sqrt
from libc.string cimport memcpy

from ..core.rules cimport DEGENERATE, FAILED, OK
from ..numerics.linalg cimport cholesky
from ..numerics.memory cimport padded
from ..numerics.vector cimport add_scaled, affine, centred_dot, dot, fill, fill_normal
from .phases cimport GOLDEN

cdef double MOST_BEND = 0.25        # a substep times the bend
cdef double SLIGHTLY_CARRIED = 1e-3
cdef double SLIGHT_CHANGE = 0.02    # of D, over a substep


cdef class PointPropagator:
    def __init__(self, System system not None, Py_ssize_t count):
        cdef int n = system.n
        self.system, self.flow, self.n, self.stride, self.arena = system, Flow(system), n, padded(count), Arena()
        self.step_size = StepSizeController(system, self.flow)
        self.stage_rate, self.staged = self.arena.doubles(n * self.stride), self.arena.doubles(n * self.stride)
        self.move, self.draws = self.arena.doubles(n * self.stride), self.arena.doubles(self.stride)
        self.gains = self.arena.doubles(0 if system.additive else n * system.noise_sources * self.stride)
        self.guide, self.before = self.arena.doubles(n + n * n), self.arena.doubles(n)
        self.guide_cov = self.guide + n
        self.chol, self.work = self.arena.doubles(n * n), self.arena.doubles(n * n)

    cdef int advance(
        self, double* points, uint64_t* generator, const double* moments, double t, double dt
    ) noexcept nogil:
        cdef int status
        memcpy(self.guide, moments, (self.n + self.n * self.n) * sizeof(double))
        if self.flow.exact or self.system.linear_motion and self.system.additive and self.system.period == 0:
            memcpy(self.before, self.guide, self.n * sizeof(double))
            status = self.flow.propagate(self.guide, self.guide_cov, t, dt)
            if not status & FAILED:
                self.follow_guide(points, generator)
            return status
        if self.system.period != 0:
            return self.iterate(points, generator, t, rint(dt / self.system.period))
        return self.integrate(points, generator, t, dt)

    cdef void follow_guide(self, double* points, uint64_t* generator) noexcept nogil:
        """Applies the flow's latest linearisation to every point."""
        cdef Py_ssize_t n = self.n, stride = self.stride, i, j
        cdef double factor
        if not self.system.still:
            for i in range(n):
                affine(self.staged + i * stride, -self.before[i], 1, points + i * stride, stride)
            for i in range(n):
                fill(points + i * stride, self.guide[i], stride)
                for j in range(n):
                    factor = self.flow.transition[i * n + j]
                    if factor != 0:
                        add_scaled(points + i * stride, points + i * stride, factor, self.staged + j * stride, stride)
        self.scatter(points, generator, self.flow.noise)

    cdef int iterate(self, double* points, uint64_t* generator, double t, double count) noexcept nogil:
        cdef int k
        cdef double period = self.system.period
        for k in range(<int>min(count, self.system.max_substeps)):
            if self.system.additive:
                self.drift(points, t + k * period, period)
                self.flow.propagate(self.guide, self.guide_cov, t + k * period, period)
                self.scatter(points, generator, self.flow.noise)
            else:
                self.read_gains(points, t + k * period)
                self.drift(points, t + k * period, period)
                self.scatter_by_gains(points, generator, 1)
        return DEGENERATE if count > self.system.max_substeps else OK

    cdef int integrate(self, double* points, uint64_t* generator, double t, double dt) noexcept nogil:
        cdef int budget = self.system.max_substeps
        cdef double left = dt, now, h
        cdef double longest = GOLDEN * dt if self.system.time_varying and budget > 1 else dt
        while left > 1e-12 * dt:
            now = t + (dt - left)
            h = min(self.step_size.longest_step(self.guide, now, left, True), longest)
            if h * self.step_size.bend > MOST_BEND:
                h = MOST_BEND / self.step_size.bend
            self.flow.span = dt
            h = self.flow.substep(self.guide, self.guide_cov, now, h, &budget)
            if h == 0:
                return self.finish_stiffly(points, generator, now, left)
            self.substep(points, generator, now, h)
            left, longest = left - h, self.flow.next_step
            if left > 1e-12 * dt:
                centre_on_guide(self, points)
        return OK

    cdef void substep(self, double* points, uint64_t* generator, double t, double h) noexcept nogil:
        """After the flow's substep along the guide."""
        if self.system.additive and self.step_size.curves_noise:
            scatter_half(self, points, generator, 0, h)
            self.drift(points, t, h)
            scatter_half(self, points, generator, 2, h)
        elif self.system.additive:
            self.drift(points, t, h)
            self.scatter(points, generator, self.flow.noise)
        elif self.step_size.curves_noise or self.step_size.carried > SLIGHTLY_CARRIED or noise_changes(self.flow):
            self.drift(points, t, h / 2)
            self.read_gains(points, t + h / 2)
            self.scatter_by_gains(points, generator, sqrt(h))
            self.drift(points, t + h / 2, h / 2)
        else:
            self.drift(points, t, h)
            self.read_gains(points, t + h / 2)
            self.scatter_by_gains(points, generator, sqrt(h))

    cdef int finish_stiffly(self, double* points, uint64_t* generator, double t, double dt) noexcept nogil:
        """Out of substeps: the linearisation about the guide carries the points the rest of the way."""
        memcpy(self.before, self.guide, self.n * sizeof(double))
        self.flow.step_count = 0
        cdef int status = self.flow.integrate_stiffly(self.guide, self.guide_cov, t, dt)
        if not status & FAILED:
            self.follow_guide(points, generator)
        return status | DEGENERATE

    cdef double longest_step(self, double t, double left) noexcept nogil:
        return self.step_size.longest_step(self.guide, t, left, False)

    cdef void drift(self, double* points, double t, double h) noexcept nogil:
        cdef Py_ssize_t stride = self.stride, size = self.n * stride
        cdef double* env = self.system.env
        cdef double reach
        cdef int stage
        if self.system.still:
            return
        env[0] = t
        self.system.motion.run_block(points, stride, env, self.move, stride, stride)
        if self.system.period != 0:
            memcpy(points, self.move, size * sizeof(double))
            return
        for stage in range(3):
            reach = h if stage == 2 else h / 2
            add_scaled(self.staged, points, reach, self.stage_rate if stage else self.move, size)
            env[0] = t + reach
            self.system.motion.run_block(self.staged, stride, env, self.stage_rate, stride, stride)
            add_scaled(self.move, self.move, 1 if stage == 2 else 2, self.stage_rate, size)
        add_scaled(points, points, h / 6, self.move, size)

    cdef void scatter(self, double* points, uint64_t* generator, const double* cov) noexcept nogil:
        cdef Py_ssize_t n = self.n, stride = self.stride, i, j
        cholesky(n, cov, self.chol)
        for j in range(n):
            if self.chol[j * n + j] != 0:
                fill_normal(generator, self.draws, stride)
                for i in range(j, n):
                    if self.chol[i * n + j] != 0:
                        add_scaled(points + i * stride, points + i * stride, self.chol[i * n + j], self.draws, stride)

    cdef void read_gains(self, const double* points, double t) noexcept nogil:
        self.system.env[0] = t
        self.system.noise.run_block(points, self.stride, self.system.env, self.gains, self.stride, self.stride)

    cdef void scatter_by_gains(self, double* points, uint64_t* generator, double scale) noexcept nogil:
        cdef Py_ssize_t stride = self.stride, sources = self.system.noise_sources, i, j, k
        cdef const double* gain
        for j in range(sources):
            fill_normal(generator, self.draws, stride)
            for i in range(self.n):
                gain = self.gains + (i * sources + j) * stride
                for k in range(stride):
                    points[i * stride + k] += scale * gain[k] * self.draws[k]


cdef void centre_on_guide(PointPropagator propagator, const double* points) noexcept nogil:
    """Takes the guide and its variances from the points again: on its own it could run away from them."""
    cdef Py_ssize_t n = propagator.n, stride = propagator.stride, i
    cdef double mean, variance
    cdef const double* row
    fill(propagator.draws, 1.0 / stride, stride)
    for i in range(n):
        row = points + i * stride
        mean = dot(propagator.draws, row, stride)
        variance = centred_dot(propagator.draws, row, mean, row, mean, stride)
        if isfinite(variance):
            propagator.guide[i], propagator.guide_cov[i * n + i] = mean, variance


cdef void scatter_half(
    PointPropagator propagator, double* points, uint64_t* generator, int knot, double h
) noexcept nogil:
    """Half a substep's noise, with D at the flow's first or last knot."""
    cdef int n = propagator.n, i
    for i in range(n * n):
        propagator.work[i] = h / 2 * propagator.flow.knots[knot * (n + 2 * n * n) + n + n * n + i]
    propagator.scatter(points, generator, propagator.work)


cdef bint noise_changes(Flow flow) noexcept nogil:
    """Whether D differs between the ends of the flow's latest substep."""
    cdef int n = flow.n, i
    cdef const double* start = flow.knots + n + n * n
    cdef const double* end = start + 2 * (n + 2 * n * n)
    for i in range(n):
        if fabs(end[i * n + i] - start[i * n + i]) > SLIGHT_CHANGE * start[i * n + i]:
            return True
    return False

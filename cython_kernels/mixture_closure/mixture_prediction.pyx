"""The mixture closure between readings: split the parts into atoms, move those, and close again."""

from libc.math cimport ceil, fabs, isfinite, rint, sqrt
from libc.string cimport memcpy

from ..core.rules cimport DEGENERATE, FAILED, OK, REPAIRED
from ..gaussian.beliefs cimport Belief, belief_work, factor_belief, propagate_belief
from ..gaussian.split_and_merge cimport Part
from ..numerics.linalg cimport inner
from .atoms cimport cut_along

cdef double SUBSTEP_RATE_DT = 1        # a substep times the typical rate
cdef double FINE_RATE_DT = 0.4         # where the closure errs less than the time step would: one part, or many
cdef int MANY_PARTS = 5
cdef double GAIN_RATE_WEIGHT = 100  # noise that depends on the state is only of first order
cdef double BEYOND_SQUARE = 0.1     # of a standard deviation, over a substep
cdef double LIGHTEST_ATOM = 1e-13
cdef double NOTABLE_LOSS = 0.01     # of weight, to a formula's domain


cdef class MixturePrediction:
    def __init__(self, Closer closer not None, nodes, weights):
        cdef int n = closer.n
        self.system, self.n, self.closer, self.arena = closer.system, n, closer, Arena()
        self.mixture, self.atoms, self.flow = closer.mixture, closer.atoms, Flow(closer.system)
        self.motion = AtomMotion(self.system, self.atoms, len(nodes) * self.mixture.capacity)
        self.node_count = len(nodes)
        self.nodes, self.node_weights = self.arena.copy_doubles(nodes), self.arena.copy_doubles(weights)
        self.guide, self.noise = self.arena.doubles(n + n * n), self.arena.doubles(n * n)
        self.point, self.work = self.arena.doubles(n), self.arena.doubles(5 * n + belief_work(n))

    cdef int advance(self, double t, double dt) noexcept nogil:
        if self.system.linear_motion and self.system.additive:
            return self.move_linearly(t, dt)
        if self.system.period != 0:
            return self.iterate(t, max(rint(dt / self.system.period), 1))
        return self.integrate(t, dt)

    cdef int move_linearly(self, double t, double dt) noexcept nogil:
        """Kalman's prediction of each part, which is exact and needs no closing."""
        cdef int n = self.n, index, i
        cdef Part first = self.mixture.part(0), part
        memcpy(self.guide, first.mean, n * sizeof(double))
        cdef int status = self.flow.propagate(first.mean, first.cov, t, dt)
        if status & FAILED:
            return status
        for index in range(self.mixture.count()):
            part = self.mixture.part(index)
            self.propagate_part(index)
            if index:
                for i in range(n):
                    self.point[i] = part.mean[i] - self.guide[i]
                for i in range(n):
                    part.mean[i] = first.mean[i] + inner(n, self.flow.transition + i * n, self.point)
        return status

    cdef int move_parts_alone(self, double t, double dt) noexcept nogil:
        """Out of substeps: each part goes the rest of the way as an extended Kalman filter."""
        cdef Part part
        cdef int index
        for index in range(self.mixture.count()):
            part = self.mixture.part(index)
            if self.flow.propagate(part.mean, part.cov, t, dt) & FAILED:
                part.weight[0] = 0
            else:
                self.propagate_part(index)
        return DEGENERATE if self.mixture.prune() else DEGENERATE | FAILED

    cdef void propagate_part(self, int index) noexcept nogil:
        """A part's covariance along the flow's latest path."""
        cdef Belief belief = self.mixture.belief(index)
        if self.system.use_square_root:
            factor_belief(&belief)
        propagate_belief(&belief, self.flow.transition, self.flow.noise, self.work)

    cdef int iterate(self, double t, double count) noexcept nogil:
        cdef int status = DEGENERATE if count > self.system.max_substeps else OK, k
        for k in range(<int>min(count, self.system.max_substeps)):
            self.split(0)
            self.motion.find_noise(t + k * self.system.period)
            self.motion.move(t + k * self.system.period, 0)
            self.motion.add_noise(1)
            status |= self.close()
            if status & FAILED:
                break
        return status

    cdef int integrate(self, double t, double dt) noexcept nogil:
        cdef int n = self.n, status = OK, guide_budget = self.system.max_substeps
        cdef double left = dt, longest = dt, now, h
        self.flow.span = dt
        self.motion.paths.budget = 2 * self.system.max_substeps
        for _ in range(self.system.max_substeps):
            now = t + (dt - left)
            self.mixture.summarise(self.system.is_angle, self.guide, self.guide + n)
            memcpy(self.noise, self.motion.noise_at(self.guide, now), n * n * sizeof(double))
            h = self.longest_step(now, left)
            if self.system.time_varying or self.turns_far(now, h):
                # The mean's own path shows how fast the formulas change along it.
                h = self.flow.substep(self.guide, self.guide + n, now, min(h, longest), &guide_budget)
                longest = self.flow.next_step
            if not (h > 0 and self.substep(now, h)):
                break
            status |= self.close()
            left -= h
            if status & FAILED or left <= 1e-12 * dt:
                return status
        return status | self.move_parts_alone(t + (dt - left), left)

    cdef bint substep(self, double t, double h) noexcept nogil:
        """Two halves, with Simpson's shares of the noise before, between and after them. The mixture is kept."""
        cdef int n = self.n, index, i, half
        cdef double variance
        for i in range(n):
            variance = h * self.noise[i * n + i] if isfinite(self.noise[i * n + i]) else 0
            for index in range(self.mixture.count()):
                variance += self.mixture.part(index).weight[0] * self.mixture.part(index).cov[i * n + i]
            self.motion.paths.deviations[i] = sqrt(variance)
        self.split(h / 6 if self.system.additive else 0)
        if not self.system.additive:
            self.motion.find_noise(t)
            self.motion.add_noise(h / 6)
        for half in range(2):
            if not self.motion.move(t + half * h / 2, h / 2):
                return False
            self.motion.find_noise(t + (half + 1) * h / 2)
            self.motion.add_noise(h / 6 if half else 4 * h / 6)
        return True

    cdef double longest_step(self, double t, double left) noexcept nogil:
        cdef double h = min(left, self.system.max_step * (1 + 1e-9)), rate
        cdef double turn = SUBSTEP_RATE_DT if 1 < self.mixture.count() < MANY_PARTS else FINE_RATE_DT
        for _ in range(30):
            rate = self.typical_rate(t, h)
            if h * rate > turn:
                h = max(0.95 * turn / rate, h / 4)
            elif not self.system.linear_motion and self.noise_outruns_series(t, h):
                h /= 2
            else:
                break
        return left / ceil(left / h - 1e-9)

    cdef bint turns_far(self, double t, double h) noexcept nogil:
        """Whether a periodic term goes through much of its period on the mean's tangent."""
        cdef int i
        for i in range(self.n):
            self.point[i] = self.guide[i] + h * self.motion.linearisation[i]
        return self.flow.phase_change(self.guide, t, self.point, t + h) > 1

    cdef double typical_rate(self, double t, double h) noexcept nogil:
        """The root mean square over points a standard deviation to each side of each part, with the noise to come."""
        cdef int n = self.n, index, side, i
        cdef double total = 0, rate, gain_rate
        cdef Part part
        for index in range(self.mixture.count()):
            part = self.mixture.part(index)
            for side in range(-1, 2, 2):
                for i in range(n):
                    self.point[i] = part.mean[i] + side * sqrt(part.cov[i * n + i] + h * self.noise[i * n + i])
                rate = self.flow.rate(self.point, t)
                if not self.system.additive:
                    self.system.noise_rate.run(self.point, self.system.env, &gain_rate)
                    rate += GAIN_RATE_WEIGHT * gain_rate
                if isfinite(rate):
                    total += part.weight[0] / 2 * rate * rate
        return sqrt(total)

    cdef bint noise_outruns_series(self, double t, double h) noexcept nogil:
        """An atom's sigma points see the drift up to its square, which must do across one substep's noise."""
        cdef int n = self.n, place, i
        cdef const double* f
        cdef double cubic, quartic, variation, deviation
        self.system.env[0] = t
        for place in range(5):
            for i in range(n):
                self.point[i] = self.guide[i] + (place - 2) * sqrt(0.75 * h * self.noise[i * n + i])
            self.system.motion.run(self.point, self.system.env, self.work + place * n)
        for i in range(n):
            f = self.work + i
            cubic = (f[4 * n] - f[0]) / 2 - (f[3 * n] - f[n])
            quartic = (f[4 * n] + f[0]) / 2 - 2 * (f[3 * n] + f[n]) + 3 * f[2 * n]
            variation = fabs(f[3 * n] - f[2 * n]) + fabs(f[n] - f[2 * n])
            deviation = sqrt(self.guide[n + i * n + i] + h * self.noise[i * n + i]) + h * variation
            if h * (fabs(cubic) + fabs(quartic)) > BEYOND_SQUARE * deviation + 1e-12 * h * fabs(f[2 * n]):
                return True
        return False

    cdef void split(self, double noise_span) noexcept nogil:
        """Into atoms, after widening each part by the noise of this span."""
        cdef int n = self.n, index, node, i
        cdef double* loading = self.work
        cdef double* widened = self.work + n
        cdef double* rest = widened + n * n
        cdef double weight
        cdef Part part
        self.atoms.count = 0
        for index in range(self.mixture.count()):
            part = self.mixture.part(index)
            for i in range(n * n):
                widened[i] = part.cov[i] + noise_span * self.noise[i] if noise_span else part.cov[i]
            cut_along(n, self.closer.axis, widened, loading, rest)
            for node in range(self.node_count):
                weight = part.weight[0] * self.node_weights[node]
                if weight > LIGHTEST_ATOM:
                    for i in range(n):
                        self.point[i] = part.mean[i] + self.nodes[node] * loading[i]
                    self.atoms.append(weight, self.point, rest)
        self.atoms.tidy()

    cdef int close(self) noexcept nogil:
        cdef double kept = self.atoms.tidy()
        if not kept > 0:
            return FAILED
        self.closer.close()
        return OK if kept > 1 - NOTABLE_LOSS else REPAIRED if kept > 0.5 else DEGENERATE

"""Chooses a step from the spread of a distribution, in terms that no change of units alters."""

from libc.float cimport DBL_EPSILON
from libc.math cimport cbrt, exp, fabs, sqrt
from libc.string cimport memset

cdef double PROBE_RATE_DT = 0.25       # a substep times the fastest rate among the points
cdef double NOISE_RATE_WEIGHT = 10  # Euler-Maruyama needs shorter steps than Runge-Kutta
cdef double SLIGHT_BEND = 0.01      # a substep times the bend
# Curvature's move in a step, in standard deviations, times the share by which the step renews the states behind it.
cdef double MOST_CURVATURE = 0.5
cdef double SLIGHT_CURVATURE = 0.02
cdef double MOST_CARRIED = 0.02
cdef double MOST_UNEVEN_NOISE = 0.01
cdef double MOST_PHASE_RANGE = 2   # radians
cdef double FEEDBACK_FADING = 10


cdef class StepSizeController:
    def __init__(self, System system not None, Flow flow not None):
        cdef int n = system.n
        self.system, self.flow, self.n, self.arena = system, flow, n, Arena()
        self.centre, self.work = self.arena.doubles(n + 2 * n * n), self.arena.doubles(3 * n)
        self.noise, self.drift, self.probe = self.arena.doubles(n), self.arena.doubles(n), self.arena.doubles(n)
        self.deviation, self.renewal = self.arena.doubles(n), self.arena.doubles(n)
        self.loudness, self.fading, self.leftover = self.arena.doubles(n), self.arena.doubles(n), self.arena.doubles(n)

    cdef double longest_step(self, const double* moments, double t, double left, bint sampled) noexcept nogil:
        cdef double h = min(left, self.system.max_step * (1 + 1e-9)), rate, excess, shorter
        # A state that is known exactly would otherwise allow no step at all.
        cdef double least = left / (self.most_cuts or max(16, self.system.max_substeps // 4))
        cdef int i
        if self.system.linear_motion and self.system.additive:
            return h
        self.flow.linearise(moments, t, self.centre)
        for _ in range(30):
            self.grow(moments + self.n, h)
            # Over many steps even a slight curvature adds up.
            self.notable = SLIGHT_CURVATURE / (1 if h == left else 20)
            self.bend, self.curvature, self.effect, self.curves_noise = 0, 0, 0, False
            rate = self.probe_side(moments, t, h, -1)
            rate = max(self.probe_side(moments, t, h, 1), rate)
            self.curves_noise |= h * self.bend > SLIGHT_BEND
            shorter = PROBE_RATE_DT / rate if h * rate > PROBE_RATE_DT * (1 + 1e-9) else h
            excess = self.curvature / MOST_CURVATURE
            if sampled and (self.curves_noise or not self.system.additive):
                excess = max(self.lumpiness(h), excess)
            if excess > 1 and h > least:
                shorter = min(max(0.9 * h / cbrt(excess * excess), least), shorter)
            if self.effect > SLIGHT_CURVATURE and self.flow.phases.count:
                excess = self.phase_range(moments, t) / MOST_PHASE_RANGE
                shorter = min(0.9 * h / excess, shorter) if excess > 1 else shorter
            if shorter == h:
                break
            h = max(shorter, h / 4)
        # A prediction that needs no cutting keeps the rule's own leftover.
        for i in range(self.n if h == left else 0):
            if self.leftover[i] == 0:
                self.fading[i] = 0
        return h

    cdef void grow(self, const double* cov, double h) noexcept nogil:
        """Roughly how a step widens each state, through as long a chain of others as matters."""
        cdef Py_ssize_t n = self.n, i, j
        cdef const double* F = self.centre + n
        cdef const double* own_noise = F + n * n
        cdef double* noise = self.work
        cdef double* moving = self.work + n
        cdef double gain, carried, moved, loop, variance
        cdef bint growing = True
        for i in range(n):
            self.noise[i], self.drift[i] = h * own_noise[i * n + i], 0
        for _ in range(n):
            for i in range(n):
                noise[i], moving[i] = self.noise[i], fabs(cov[i * n + i]) + self.drift[i] / 4
            growing = False
            for i in range(n):
                carried = moved = loop = 0
                for j in range(n):
                    if j != i and F[i * n + j] != 0:
                        gain = (h * F[i * n + j]) ** 2
                        carried, moved = carried + gain * noise[j], moved + gain * moving[j]
                        loop += fabs(F[i * n + j] * F[j * n + i])
                # Feedback turns a deviation round before it has grown for the whole step.
                gain = 1 / (1 + h * h * loop) if h * h * loop > 0.1 else 1
                self.noise[i], self.drift[i] = h * own_noise[i * n + i] + gain * carried / 3, gain * moved
                growing |= self.noise[i] + self.drift[i] / 4 > 4 * (noise[i] + moving[i])
            if not growing:
                break
        self.carried = self.freshest = 0
        for i in range(n):
            variance = fabs(cov[i * n + i]) + self.noise[i] + self.drift[i]
            self.deviation[i], self.renewal[i] = sqrt(variance), self.noise[i] + self.drift[i]
            self.loudness[i] = self.fading[i] = 0
            if self.noise[i] - h * own_noise[i * n + i] > self.carried * variance:
                self.carried = (self.noise[i] - h * own_noise[i * n + i]) / variance
            if self.renewal[i] > self.freshest * variance:
                self.freshest = self.renewal[i] / variance

    cdef double probe_side(self, const double* mean, double t, double h, int side) noexcept nogil:
        """Takes in one probe, and returns the rate there; 0 outside the model's domain."""
        cdef Py_ssize_t n = self.n, i, j
        cdef const double* F = self.flow.knots + n
        cdef const double* central = self.centre + n
        cdef double noise_rate = 0, bend = 0, whole, missed, change
        for i in range(n):
            self.probe[i] = mean[i] + 2 * side * self.flow.uneven[i] * self.deviation[i]
        cdef double rate = self.flow.rate(self.probe, t)
        if not self.system.additive:
            self.system.noise_rate.run(self.probe, self.system.env, &noise_rate)
            for i in range(n):
                self.loudness[i] += (F[(n + i) * n + i] - central[(n + i) * n + i]) / 2
        for i in range(0 if self.system.linear_motion else n):
            whole, missed = 0, self.flow.knots[i] - self.centre[i]
            for j in range(n):
                change = F[i * n + j] - central[i * n + j]
                missed -= central[i * n + j] * (self.probe[j] - mean[j])
                if change != 0:
                    bend += fabs(change * (F[j * n + i] - central[j * n + i]))
                    whole += (change * self.deviation[j]) ** 2
            if h * h * max(whole, missed * missed) > (self.notable * self.deviation[i]) ** 2:
                self.weigh_curvature(mean, i, h, whole, missed)
        if bend > self.bend * self.bend:
            self.bend = sqrt(bend)
        rate += NOISE_RATE_WEIGHT * noise_rate
        return rate if rate > 0 else 0

    cdef void weigh_curvature(self, const double* mean, int i, double h, double whole, double missed) noexcept nogil:
        """A one-way coupling has no rate, yet its curvature moves and widens state i.

        `whole` is the squared change of its Jacobian over the deviations. A drift that levels off can have none, and
        still be `missed` by the line.
        """
        cdef Py_ssize_t n = self.n, j
        cdef const double* F = self.flow.knots + n + i * n
        cdef const double* central = self.centre + n + i * n
        cdef double rounding = fabs(self.centre[i]), renewed = 0, noisy = 0, change
        for j in range(n):
            change = (F[j] - central[j]) ** 2
            renewed, noisy = renewed + change * self.renewal[j], noisy + change * self.noise[j]
            rounding += fabs(central[j]) * (fabs(mean[j]) + self.deviation[j])
        change = h * h * max(whole, missed * missed if fabs(missed) > 64 * DBL_EPSILON * rounding else 0)
        if not change > 0:
            return
        change /= self.deviation[i] * self.deviation[i] + change / 9
        renewed, noisy = (renewed / whole, noisy / whole) if whole > 0 else (self.freshest, self.freshest)
        self.effect = max(sqrt(change), self.effect)
        self.curvature = max(sqrt(change * renewed), self.curvature)
        self.curves_noise |= change * noisy > SLIGHT_CURVATURE * SLIGHT_CURVATURE
        self.fading[i] = max(noisy / h + FEEDBACK_FADING * fabs(F[i] - central[i]), self.fading[i], 1e-300)

    cdef double lumpiness(self, double h) noexcept nogil:
        """A lump of noise misses the drift that comes before it, and is as loud as at one moment."""
        cdef double worst = self.carried / MOST_CARRIED, uneven
        cdef int i
        for i in range(0 if self.system.additive else self.n):
            uneven = h * fabs(self.loudness[i])
            if uneven > 0:
                uneven *= self.freshest / (self.deviation[i] * self.deviation[i] + uneven / 4)
                worst = max(uneven / MOST_UNEVEN_NOISE, worst)
        return sqrt(worst)

    cdef double phase_range(self, const double* mean, double t) noexcept nogil:
        """How far a point's phases turn in a step while the mean's stand still."""
        cdef int i
        for i in range(self.n):
            self.probe[i] = mean[i] + 2 * self.flow.uneven[i] * sqrt(self.renewal[i])
        return self.flow.phase_change(mean, t, self.probe, t)

    cdef void forget_leftover(self) noexcept nogil:
        memset(self.leftover, 0, self.n * sizeof(double))

    cdef void propagate_leftover(self, const double* F, double* scatter, double h) noexcept nogil:
        cdef Py_ssize_t n = self.n, i, j
        cdef double fresh, factor, fading
        for i in range(n):
            if self.fading[i] == 0 or not scatter[i * n + i] > 0:
                self.leftover[i] = 0
                continue
            fresh, fading = sqrt(scatter[i * n + i]), self.fading[i] + FEEDBACK_FADING * feedback(n, self.centre + n, i)
            self.leftover[i] *= fabs(F[i * n + i]) * exp(-h * fading)
            factor = sqrt(1 + 2 * self.leftover[i] / fresh)
            self.leftover[i] += fresh
            for j in range(n):
                scatter[i * n + j] *= factor
                scatter[j * n + i] *= factor

    cdef bint hides_variance(self, const double* before, const double* after, double t, double dt) noexcept nogil:
        """Looks along a diagonal, and along each state whose variance has more than doubled."""
        cdef Py_ssize_t n = self.n, i
        for i in range(n):
            self.deviation[i] = self.flow.uneven[i] * sqrt(fabs(after[n + i * n + i]))
        if self.hides_along(after, t + dt, dt):
            return True
        for i in range(n):
            if after[n + i * n + i] > 2 * before[n + i * n + i]:
                memset(self.deviation, 0, n * sizeof(double))
                self.deviation[i] = sqrt(after[n + i * n + i])
                if self.hides_along(after, t + dt, dt):
                    return True
        return False

    cdef bint hides_along(self, const double* after, double t, double dt) noexcept nogil:
        cdef Py_ssize_t n = self.n, i
        cdef double* values = self.work
        cdef double hidden, rounding, pull
        cdef int side
        self.system.env[0] = t
        for side in range(-1, 2):
            for i in range(n):
                self.probe[i] = after[i] + 2 * side * self.deviation[i]
            self.system.motion.run(self.probe, self.system.env, values + (side + 1) * n)
        for i in range(n):
            # The second difference is 4 f'' P. What the curvature adds wanders by about a tenth of that.
            hidden = 0.1 * fabs(values[i] - 2 * values[n + i] + values[2 * n + i])
            rounding = 8 * DBL_EPSILON * (fabs(values[i]) + fabs(values[2 * n + i]))
            if hidden > rounding and (dt * hidden) ** 2 > after[n + i * n + i]:
                # A state that acts on itself forgets the curvature's push, and the closure sees what remains.
                self.flow.linearise(self.probe, t, self.centre)
                pull = fabs(self.centre[n + i * n + i]) + FEEDBACK_FADING * feedback(n, self.centre + n, i)
                if (hidden / (1 / dt + pull)) ** 2 > after[n + i * n + i]:
                    return True
        return False


cdef double feedback(Py_ssize_t n, const double* F, Py_ssize_t i) noexcept nogil:
    """The rate at which state i acts on itself through another."""
    cdef double total = 0
    cdef Py_ssize_t j
    for j in range(n):
        if j != i:
            total += fabs(F[i * n + j] * F[j * n + i])
    return sqrt(total)

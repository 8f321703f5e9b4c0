"""Time stepping for the filters that solve the forward equation of any model."""

from libc.math cimport fabs, log, rint, sqrt
from libc.string cimport memcpy

from ..core.rules cimport DEGENERATE, FAILED, OK
from ..core.system cimport System
from ..numerics.linalg cimport multiply, transform_cov
from .affine_map cimport identity_map, invert, map_points
from .lattice cimport Lattice, feature_variance, fit, read_moments, trace, whitening
from .linear_prediction cimport Diffuser

cdef double MOST_RATE_DT = 0.1      # a substep times the drift's rate at the density's peak; tails are allowed more
cdef double TAIL_ALLOWANCE = 0.25   # for each factor of e below the peak
cdef double NOISE_RATE_WEIGHT = 2
cdef double NOISE_SHARE = 0.2       # of a feature's variance, in one substep of a noise that depends on the state
cdef double MOST_BEND_STEPS = 16    # a state that is known exactly would otherwise allow no substep at all
cdef double SOFTEST = 1.6           # cells per standard deviation
cdef double ROUNDING = 1e-11        # of a state: the narrowest spread whose cells the formulas can tell apart


cdef class SplittingKernel(DensityKernel):
    def __init__(self, System system not None, Diffuser diffuser not None):
        super().__init__(system, diffuser)
        self.flow = Flow(system)

    cdef int advance(self, double t, double dt) noexcept nogil:
        cdef double left = dt, h
        cdef int status = OK
        if self.system.linear_motion and self.system.additive:
            status = self.advect(t, dt, True)
            if not status & FAILED:
                self.diffuser.diffuse(1)
            return status
        for _ in range(self.system.max_substeps):
            h = self.system.period or self.longest_substep(t + (dt - left), left)
            status |= self.substep(t + (dt - left), h)
            self.soften()
            left -= h
            if left < (self.system.period / 2 or 1e-12 * dt) or status & FAILED or not self.lattice.window.total > 0:
                return status
        return status | DEGENERATE

    cdef int substep(self, double t, double h) noexcept nogil:
        return FAILED

    cdef void soften(self) noexcept nogil:
        """A drift can draw a density out into a thread. Widening it to the cells does less harm than losing parts."""
        cdef double least = min(0.9 * self.diffuser.coarsest, SOFTEST), lack
        cdef int i
        lack = least * least - feature_variance(self.lattice)
        if lack > 0:
            self.lattice.window.lost_mass, self.diffuser.basis = 1, identity_map(self.n)
            for i in range(self.n):
                self.diffuser.pending[i] = lack + 0.2
            self.diffuser.diffuse(1)

    cdef double longest_substep(self, double t, double left) noexcept nogil:
        """Probes the density's support, and then as far beyond it as the noise of that substep would reach."""
        cdef Lattice* lattice = self.lattice
        cdef int n = self.n, attempts = 40, i, j, side
        cdef Py_ssize_t count, k
        cdef double h = min(left, self.system.max_step * (1 + 1e-9)), rate, noise_rate = 0, bend = 0, allowed
        cdef double[3] x
        cdef double[9] to_cells, noise
        cdef double[18] work
        cdef double[21] central
        cdef const double* local_noise = self.flow.knots + n + n * n
        trace(lattice, lattice.tail)
        count = lattice.sample_count
        map_points(n, &lattice.window.mapping, lattice.samples, lattice.moved, count)
        invert(n, lattice.window.mapping.axes, to_cells)
        read_moments(lattice, self.state, self.state + n)
        self.flow.linearise(self.state, t, central)
        cdef double noise_limit = NOISE_SHARE * feature_variance(lattice)
        for k in range(count):
            for i in range(n):
                x[i] = lattice.moved[i * count + k]
            rate = self.flow.rate(x, t)
            allowed = 1 + TAIL_ALLOWANCE * log(lattice.window.peak / (lattice.sample_masses[k] + 1e-300))
            allowed = min(allowed, 1 - TAIL_ALLOWANCE * log(lattice.tail))
            if not self.system.additive:
                self.system.noise_rate.run(x, self.system.env, &noise_rate)
                memcpy(noise, local_noise, n * n * sizeof(double))
                transform_cov(n, to_cells, noise, NULL, work)
                for i in range(n):
                    if h * noise[i * n + i] > noise_limit * allowed * allowed:
                        h = noise_limit * allowed * allowed / noise[i * n + i]
            bend = max(self.bend(central, h) / allowed, bend)
            rate += NOISE_RATE_WEIGHT * noise_rate
            if h * rate > MOST_RATE_DT * allowed:
                h = MOST_RATE_DT * allowed / rate
        h = max(min(h, MOST_RATE_DT / bend), h / MOST_BEND_STEPS)
        for _ in range(30):
            rate = 0
            for j in range(n):
                for side in range(-2, 3, 4):
                    for i in range(n):
                        x[i] = self.state[i] + (side * sqrt(h * central[n + n * n + i * n + i]) if i == j else 0)
                    allowed = self.flow.rate(x, t)
                    rate = allowed if allowed > rate else rate
            if h * rate <= 2 * MOST_RATE_DT:
                break
            h = max(1.9 * MOST_RATE_DT / rate, h / 4)
        # The points take one Runge-Kutta step each, so it must be one that the mean's error control accepts.
        h = self.flow.substep(self.state, self.state + n, t, h, &attempts) or h
        if attempts == 0:
            lattice.window.lost_mass = 1
        # Equal substeps, rather than a sliver at the end.
        return left / rint(left / h + 0.499999) if left < 1e6 * h else h

    cdef double bend(self, const double* central, double h) noexcept nogil:
        """How far the latest Jacobian's couplings are from the mean's, in standard deviations. A one-way coupling
        has no rate, yet it bends the density."""
        cdef int n = self.n, i, j
        cdef double total = 0, change
        cdef double[3] variances
        for i in range(n):
            variances[i] = self.state[n + i * n + i] + h * central[n + n * n + i * n + i]
        for i in range(n):
            for j in range(n):
                change = self.flow.knots[n + i * n + j] - central[n + i * n + j]
                total += change * change * variances[j] / variances[i] if i != j else 0
        return sqrt(total) / 2

    cdef int advect(self, double t, double h, bint noisy) noexcept nogil:
        cdef int n = self.n, i
        cdef double[9] noise
        read_moments(self.lattice, self.state, self.state + n)
        for i in range(n):
            self.before[i] = self.after[i] = self.state[i]
        cdef int status = self.flow.propagate(self.after, self.state + n, t, h)
        if status & FAILED:
            return status
        for i in range(n * n):
            noise[i] = self.flow.noise[i] if noisy else 0
            if not fabs(noise[i]) + fabs(self.flow.transition[i]) + fabs(self.after[i // n]) < 1e150:
                return FAILED | status
        if not self.system.linear_motion:
            keep_resolvable(n, self.after, self.state + n, self.flow.transition, noise)
        self.diffuser.move(self.before, self.after, self.flow.transition, noise)
        return status

    cdef void recall_start(self) noexcept nogil:
        cdef int n = self.n, i, j
        cdef AffineMap* mapping = &self.lattice.window.mapping
        cdef double[9] backward
        invert(n, self.flow.transition, backward)
        multiply(n, backward, mapping.axes, self.start.axes)
        for i in range(n):
            self.start.origin[i] = self.before[i]
            for j in range(n):
                self.start.origin[i] += backward[i * n + j] * (mapping.origin[j] - self.after[j])

    cdef AffineMap refit(self, const Box* box) noexcept nogil:
        cdef AffineMap basis = identity_map(self.n)
        cdef double[3] stretch
        cdef int i
        fit(self.lattice, &basis, box, self.lattice.least_fill, stretch)
        for i in range(self.n):
            self.diffuser.pending[i] = self.diffuser.pending[i] / (stretch[i] * stretch[i])
        return basis

    cdef void straighten(self) noexcept nogil:
        """Without an additive noise to align with, the window still has to follow a growing correlation."""
        cdef int n = self.n, i, j
        cdef const double* cov = self.lattice.window.cov
        for i in range(n):
            for j in range(i):
                if cov[i * n + j] ** 2 > 0.1 * cov[i * n + i] * cov[j * n + j]:
                    self.diffuser.basis = whitening(self.lattice)


cdef void keep_resolvable(
    int n, const double* mean, const double* cov, const double* transition, double* noise
) noexcept nogil:
    """Adds what stops a density from shrinking into the rounding of its mean, and next to nothing otherwise."""
    cdef double[9] moved
    cdef double[18] work
    cdef double least
    cdef int i
    memcpy(moved, cov, n * n * sizeof(double))
    transform_cov(n, transition, moved, noise, work)
    for i in range(n):
        least = (ROUNDING * mean[i]) ** 2
        if noise[i * n + i] < 1e-8 * least and moved[i * n + i] < min(least, cov[i * n + i]):
            noise[i * n + i] += min(least, cov[i * n + i]) - moved[i * n + i]
        noise[i * n + i] += min(least, 1e-8 * moved[i * n + i])

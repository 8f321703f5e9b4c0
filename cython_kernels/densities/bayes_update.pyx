"""Multiplies a lattice's density by a reading's likelihood, which is kept in logarithms."""

from libc.math cimport NAN, fabs, isfinite, log
from libc.string cimport memcpy

from ..dynamics.point_likelihood cimport add_log_likelihood, measure_residuals, summarise_residuals
from ..numerics.vector cimport add_scaled, affine, fill
from .affine_map cimport compose, determinant, identity_map, inverse_map, map_point, map_points
from .lattice cimport (
    HEAVY_EDGE,
    NOTABLE,
    RESOLVED,
    WELL_RESOLVED,
    Box,
    Window,
    adopt,
    fit,
    look_up_map,
    remember,
    support,
    survey,
    whitening,
)
from .lattice_arithmetic cimport reweigh, sum_below
from .linear_prediction cimport Diffuser

cdef int MOST_STAGES = 64
cdef int MOST_TRIALS = 60
cdef double BOLDEST_STEP = 256  # the factor by which one stage tries to raise the likelihood's power
cdef double SHORT_TAIL = 1e-5   # what the window gives up, as a share of the peak, rather than lose the peak


cdef class Conditioner:
    def __init__(self, System system not None, Diffuser owner not None):
        cdef Lattice* lattice = owner.lattice
        self.system, self.lattice, self.arena = system, lattice, Arena()
        self.residuals = self.arena.doubles(system.widest * lattice.size)
        self.variances = self.arena.doubles(system.widest * lattice.size if system.has_std_formulas else 0)
        self.residual_cov = self.arena.doubles(system.widest * system.widest)
        self.fits, self.earlier = self.arena.doubles(lattice.size), self.arena.doubles(lattice.size)

    cdef void evaluate(self, const Observation* obs) noexcept nogil:
        cdef Lattice* lattice = self.lattice
        cdef Py_ssize_t size = lattice.size
        map_points(lattice.n, &lattice.window.mapping, lattice.cells, lattice.points, size)
        measure_residuals(self.system, obs, lattice.points, size, self.residuals, self.variances)
        fill(self.fits, 0, size)
        self.best_fit = add_log_likelihood(obs, self.residuals, self.variances, self.fits, size)

    cdef bint expect(self, Observation* obs) noexcept nogil:
        cdef Lattice* lattice = self.lattice
        cdef double total = 0
        cdef Py_ssize_t i, k
        self.evaluate(obs)
        if self.summarise(obs, lattice.masses, lattice.window.total):
            return isfinite(self.best_fit)
        # A point outside a formula's domain loses its mass, and the others carry on.
        for i in range(lattice.size):
            lattice.values[i] = lattice.masses[i] if isfinite(self.fits[i]) else 0
            total += lattice.values[i]
            for k in range(0 if isfinite(self.fits[i]) else obs.count):
                self.residuals[k * lattice.size + i] = 0
        return total > NOTABLE * lattice.window.total and self.summarise(obs, lattice.values, total)

    cdef bint summarise(self, Observation* obs, const double* weights, double total) noexcept nogil:
        return summarise_residuals(
            obs, self.residuals, self.variances, weights, total, self.lattice.size, self.residual_cov
        )

    cdef double fuse(self, const Observation* obs, double power) noexcept nogil:
        return 1 if power == 1 and self.fuse_in_place() else self.fuse_by_stages(obs, power)

    cdef bint fuse_in_place(self) noexcept nogil:
        """The usual case. It changes nothing, and returns False, unless the present window suits the posterior."""
        cdef Lattice* lattice = self.lattice
        cdef Window* window = lattice.window
        cdef Window before = window[0]
        cdef double untrusted
        memcpy(self.earlier, lattice.masses, lattice.size * sizeof(double))
        reweigh(lattice.masses, self.earlier, 1 / before.peak, self.fits, self.best_fit, lattice.size)
        survey(lattice)
        if window.overlap > lattice.least_overlap and window.edge < HEAVY_EDGE and window.peak > 1e-30:
            untrusted = sum_below(lattice.masses, self.earlier, before.trust * before.peak, lattice.size)
            if untrusted < NOTABLE * window.total:
                self.log_evidence = self.best_fit + log(window.total * before.peak / before.total)
                return True
        memcpy(lattice.masses, self.earlier, lattice.size * sizeof(double))
        window[0] = before
        return False

    cdef double fuse_by_stages(self, const Observation* obs, double goal) noexcept nogil:
        """Each stage takes the highest power of the likelihood that its window resolves, and fits the next to it.

        Every stage starts again from the density before the reading, so their errors do not add up.
        """
        cdef Lattice* lattice = self.lattice
        cdef Window* window = lattice.window
        cdef AffineMap to_source = identity_map(lattice.n), basis
        cdef double overlap = min(RESOLVED, 0.8 * window.overlap), power = 0, reached, log_peak = 0, level
        cdef int stalls = 0, stage
        cdef bint mended = False, strayed
        remember(lattice)
        memcpy(self.earlier, lattice.logs, lattice.size * sizeof(double))
        for stage in range(MOST_STAGES):
            power = 0 if window.edge >= HEAVY_EDGE else power
            reached = self.temper(power, goal, overlap, mended, &log_peak)
            stalls = stalls + 1 if reached <= power else 0
            power = reached
            strayed = not mended and (
                sum_below(lattice.masses, self.earlier, log(window.trust), lattice.size) > NOTABLE * window.total
            )
            if stage == MOST_STAGES - 1 or not window.total > 0:
                self.log_evidence = NAN
                return 0
            if strayed:
                # The reading puts the state where the prediction has no reliable mass.
                self.mend_tails()
                mended, window.lost_mass, stalls, power = True, 1, 0, 0
                basis = identity_map(lattice.n)
            elif power == goal and window.overlap > lattice.least_overlap and window.edge < HEAVY_EDGE or stalls > 2:
                break
            else:
                level = SHORT_TAIL if stalls and window.overlap < WELL_RESOLVED else lattice.tail
                if not self.next_window(&basis, level) and power == goal and window.overlap > RESOLVED:
                    break
            to_source = compose(lattice.n, &to_source, &basis)
            look_up_map(lattice, &to_source, self.earlier)
            self.evaluate(obs)
        self.log_evidence = log_peak + log(
            window.total * fabs(determinant(lattice.n, to_source.axes)) * lattice.source.peak / lattice.source.total
        )
        return power

    cdef double temper(self, double least, double goal, double overlap, bint roaming, double* log_peak) noexcept nogil:
        """A window that roams after a far reading tempers the earlier density too, or it would be drawn back."""
        cdef Lattice* lattice = self.lattice
        cdef double power = min(goal, BOLDEST_STEP * least) if least else goal
        for _ in range(MOST_TRIALS):
            add_scaled(lattice.values, self.earlier, goal if roaming else power, self.fits, lattice.size)
            if roaming:
                affine(lattice.values, 0, power / goal, lattice.values, lattice.size)
            log_peak[0] = adopt(lattice, lattice.values)
            if lattice.window.overlap > overlap or power <= least:
                break
            power = max(power / (16 if lattice.window.overlap < 1e-3 and least == 0 else 3), least)
        return power

    cdef bint next_window(self, AffineMap* basis, double level) noexcept nogil:
        cdef Lattice* lattice = self.lattice
        cdef int n = lattice.n, i
        cdef double[3] stretch
        cdef double[3] mean
        cdef double near, far
        basis[0] = whitening(lattice)
        cdef Box box = support(lattice, basis, level)
        cdef AffineMap to_basis = inverse_map(n, basis)
        map_point(n, &to_basis, lattice.window.mean, mean)
        for i in range(n if lattice.window.edge >= HEAVY_EDGE else 0):
            # The density goes on past the edge, and if it is heaped there, it may go on a long way.
            near = min(mean[i] - box.low[i], box.high[i] - mean[i])
            far = box.high[i] - box.low[i] - near
            far = 2 * (max(far, lattice.half) if far > 2 * near else far)
            box.low[i], box.high[i] = mean[i] - far, mean[i] + far
        return fit(lattice, basis, &box, 0.9 * lattice.fill, stretch)

    cdef void mend_tails(self) noexcept nogil:
        """Where the remembered density is unreliable, it becomes the Gaussian of its moments."""
        cdef Lattice* lattice = self.lattice
        cdef int n = lattice.n, i, j
        cdef double level = log(10 * lattice.source.trust), gaussian
        cdef Py_ssize_t k
        for k in range(lattice.size):
            if lattice.logs[k] < level:
                gaussian = 0
                for i in range(n):
                    for j in range(n):
                        gaussian -= 0.5 * lattice.precision[i * n + j] * (
                            (lattice.cells[i * lattice.size + k] - lattice.source.mean[i])
                            * (lattice.cells[j * lattice.size + k] - lattice.source.mean[j])
                        )
                lattice.logs[k] = min(gaussian, level)

"""The substitution u = exp(phi) v of the direct method, with phi found by integrating its gradient."""

from libc.math cimport fabs
from libc.string cimport memcpy

from ..core.system cimport System
from ..numerics.vector cimport affine, fill
from .affine_map cimport compose, identity_map, invert, map_point
from .lattice cimport Lattice, survey, trace
from .lattice_arithmetic cimport reweigh

cdef double STEEPEST = 1.2      # the gradient of phi, per cell, beyond which the cells do not resolve exp(-phi) well
cdef double BODY = 1e-4         # the share of the peak down to which that matters
cdef double WIDEST_RANGE = 120  # of a weight's logarithm, to either side
cdef int MOST_PIECES = 32


cdef class TiltedDiffuser(Diffuser):
    def __init__(
        self, System system not None, Py_ssize_t side, double tail, double most_fill, double least_fill,
        Program drift not None,
    ):
        super().__init__(system.n, side, tail, most_fill, least_fill)
        self.drift, self.env, self.flat = drift, system.env, system.linear_motion
        self.phi = self.arena.doubles(self.lattice.size)

    cdef void add_variances(self, const double* variances) noexcept nogil:
        cdef Lattice* lattice = self.lattice
        cdef double per_cell = 0
        cdef AffineMap mapping
        if not self.flat:
            self.steepness(&self.gauge, &per_cell)
        if per_cell > STEEPEST * STEEPEST:
            lattice.window.lost_mass = 1
        # Far beyond that, the drift's linear part alone does less harm.
        if not 1e-24 < per_cell <= 4 * STEEPEST * STEEPEST:
            Diffuser.add_variances(self, variances)
            return
        mapping = self.mapping_in(&self.gauge)
        fill(self.phi, 0, lattice.size)
        self.add_phi(&self.gauge, &mapping, -1, self.phi)
        self.weigh(self.phi)
        Diffuser.add_variances(self, variances)
        affine(self.phi, 0, -1, self.phi, lattice.size)
        reweigh(lattice.masses, lattice.masses, 1, self.phi, 0, lattice.size)

    cdef AffineMap mapping_in(self, const Gauge* gauge) noexcept nogil:
        cdef AffineMap to_z = identity_map(self.n)
        cdef int i
        invert(self.n, gauge.root, to_z.axes)
        for i in range(self.n):
            to_z.origin[i] = -gauge.centre[i]
        return compose(self.n, &to_z, &self.lattice.window.mapping)

    cdef void gradient(self, const Gauge* gauge, const double* z, double* out) noexcept nogil:
        cdef int n = self.n, i, j
        cdef double[2] whole
        for i in range(n):
            whole[i] = gauge.centre[i] + z[i]
        self.env[0] = gauge.t
        self.drift.run(whole, self.env, out)
        for i in range(n):
            out[i] -= gauge.push[i]
            for j in range(n):
                out[i] -= gauge.bend[i * n + j] * z[j]

    cdef double steepness(self, const Gauge* gauge, double* per_cell) noexcept nogil:
        cdef Lattice* lattice = self.lattice
        cdef Py_ssize_t n = self.n, last = n - 1, i, k
        cdef AffineMap mapping = self.mapping_in(gauge)
        cdef double[2] u, z, grad
        cdef double steepest = 0
        trace(lattice, BODY)
        per_cell[0] = 0
        for k in range(lattice.sample_count):
            for i in range(n):
                u[i] = lattice.samples[i * lattice.sample_count + k]
            map_point(n, &mapping, u, z)
            self.gradient(gauge, z, grad)
            steepest = max(grad[0] ** 2 + last * grad[last] ** 2, steepest)
            for i in range(n):
                per_cell[0] = max(
                    (grad[0] * mapping.axes[i] + last * grad[last] * mapping.axes[last * n + i]) ** 2, per_cell[0]
                )
        return steepest

    cdef void add_phi(self, const Gauge* gauge, const AffineMap* mapping, double factor, double* logs) noexcept nogil:
        """Down the first column, and from there along each row."""
        cdef Lattice* lattice = self.lattice
        cdef Py_ssize_t n = self.n, side = lattice.side, row, i, k
        cdef double[2] corner, start, start_grad, z, grad, down, along
        cdef double first = 0, value
        for i in range(n):
            corner[i], down[i], along[i] = -lattice.half, mapping.axes[i * n], mapping.axes[i * n + n - 1]
        map_point(n, mapping, corner, start)
        self.gradient(gauge, start, start_grad)
        for row in range(lattice.size // side):
            if row:
                first += self.rise(gauge, start, down, start_grad)
            memcpy(z, start, sizeof(z))
            memcpy(grad, start_grad, sizeof(grad))
            value = first
            for k in range(side):
                if k:
                    value += self.rise(gauge, z, along, grad)
                logs[row * side + k] += factor * value

    cdef double rise(self, const Gauge* gauge, double* z, const double* step, double* grad) noexcept nogil:
        """Moves z and its gradient on by a step. Simpson's rule, in more pieces where the gradient changes more."""
        cdef int n = self.n, i, k
        cdef double[2] point = [0, 0], inner = [0, 0]
        cdef double total = 0, change = 0
        for i in range(n):
            z[i] += step[i]
            total += grad[i] * step[i]
        change = total
        self.gradient(gauge, z, grad)
        for i in range(n):
            total += grad[i] * step[i]
            change -= grad[i] * step[i]
        cdef int halves = 2 * (1 + <int>min(MOST_PIECES - 1, 4 * fabs(change)))
        for k in range(1, halves):
            for i in range(n):
                point[i] = z[i] - step[i] * k / halves
            self.gradient(gauge, point, inner)
            for i in range(n):
                total += (4 if k % 2 else 2) * inner[i] * step[i]
        return total / (3 * halves)

    cdef void weigh(self, double* logs) noexcept nogil:
        cdef Lattice* lattice = self.lattice
        cdef Py_ssize_t heaviest = 0, k
        while heaviest < lattice.size - 1 and lattice.masses[heaviest] < lattice.window.peak:
            heaviest += 1
        cdef double level = logs[heaviest]
        for k in range(lattice.size):
            logs[k] = min(max(logs[k] - level, -WIDEST_RANGE), WIDEST_RANGE)
        reweigh(lattice.masses, lattice.masses, 1 / lattice.window.peak, logs, 0, lattice.size)
        survey(lattice)

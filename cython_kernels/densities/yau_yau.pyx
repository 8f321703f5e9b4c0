"""The on- and off-line algorithm of Yau and Yau, on generalised Hermite functions.

The lattice's points are the quadrature nodes, and its window gives the functions their shift and scale. In the
window's own coordinates the off-line tables are the same wherever and whenever it is.
"""

cimport cython
from libc.math cimport INFINITY, ceil, fabs, sqrt
from libc.string cimport memcpy

from ..core.rules cimport DEGENERATE, FAILED
from ..core.system cimport System
from ..numerics.vector cimport add_scaled, fill
from .affine_map cimport AffineMap, identity_map, invert, map_points
from .hermite_diffusion cimport HermiteDiffuser
from .lattice cimport Box, Lattice, bound, reframe, survey, trace
from .operator_splitting cimport SplittingKernel

cdef double STABLE_RATE_DT = 2.5       # a Runge-Kutta step times the operator's fastest rate
cdef int MOST_UPDATE_STAGES = 100
cdef double NOISE_REACH = 4.5


@cython.final
cdef class YauYauFilter(SplittingKernel):
    """What the linearisation leaves of the forward equation is solved on line, by Galerkin's method."""

    cdef HermiteDiffuser basis
    cdef Py_ssize_t rows        # of `fields`
    cdef double* fields         # in cells and substeps: the velocity that is left, then g, if it depends on the state
    cdef double* limits         # the largest size of each row on the density's support
    cdef double* raw
    cdef double* staged
    cdef double* stage_rate
    cdef double* total
    cdef double* flux
    cdef double* term
    cdef double* change

    def __init__(self, System system not None, HermiteDiffuser basis not None):
        super().__init__(system, basis)
        cdef Py_ssize_t size = max(self.lattice.size, self.lattice.most_samples)
        self.basis, self.rows = basis, self.n * (1 if system.additive else 1 + system.noise_sources)
        self.fields, self.raw = self.arena.doubles(self.rows * size), self.arena.doubles(self.rows * size)
        self.limits = self.arena.doubles(self.rows)
        self.staged, self.stage_rate = self.arena.doubles(self.n * size), self.arena.doubles(size)
        self.total, self.flux = self.arena.doubles(size), self.arena.doubles(size)
        self.term, self.change = self.arena.doubles(size), self.arena.doubles(size)

    cdef int substep(self, double t, double h) noexcept nogil:
        cdef int status = self.advect(t, h, self.system.additive)
        if status & FAILED:
            return status
        if not self.system.additive:
            self.straighten()
        self.diffuser.diffuse(0.5)
        self.make_room(t, h)
        self.read_fields(self.lattice.cells, self.lattice.size, t, h)
        status |= self.evolve()
        self.diffuser.diffuse(1)
        return status

    cdef void read_fields(self, const double* cells, Py_ssize_t count, double t, double h) noexcept nogil:
        """At the middle of the substep."""
        cdef Py_ssize_t n = self.n, sources = self.rows // n - 1, i, j, k
        cdef AffineMap middle = identity_map(n), to_cells = identity_map(n), linear = identity_map(n)
        cdef double[3] guide
        cdef double[21] local
        self.recall_start()
        for i in range(n):
            middle.origin[i] = (self.start.origin[i] + self.lattice.window.mapping.origin[i]) / 2
            guide[i] = (self.before[i] + self.after[i]) / 2
        for i in range(n * n):
            middle.axes[i] = (self.start.axes[i] + self.lattice.window.mapping.axes[i]) / 2
        invert(n, middle.axes, to_cells.axes)
        self.flow.linearise(guide, t + h / 2, local)
        for i in range(n):
            linear.origin[i] = local[i]
            for j in range(n):
                linear.origin[i] += local[n + i * n + j] * (middle.origin[j] - guide[j])
                linear.axes[i * n + j] = 0
                for k in range(n):
                    linear.axes[i * n + j] += local[n + i * n + k] * middle.axes[k * n + j]
        map_points(n, &middle, cells, self.staged, count)
        self.system.motion.run_block(self.staged, count, self.system.env, self.raw, count, count)
        if sources:
            self.system.noise.run_block(self.staged, count, self.system.env, self.raw + n * count, count, count)
        map_points(n, &linear, cells, self.staged, count)
        add_scaled(self.raw, self.raw, -1, self.staged, n * count)
        fill(self.fields, 0, self.rows * count)
        for i in range(n):
            for j in range(n):
                add_to(self.fields + i * count, h * to_cells.axes[i * n + j], self.raw + j * count, count)
                add_to(
                    self.fields + (n + i * sources) * count, sqrt(h) * to_cells.axes[i * n + j],
                    self.raw + (n + j * sources) * count, sources * count,
                )

    cdef void make_room(self, double t, double h) noexcept nogil:
        """Fits the window to where the fields take the support, and notes how strong they are there."""
        cdef Lattice* lattice = self.lattice
        trace(lattice, lattice.tail)
        cdef Py_ssize_t n = self.n, count = lattice.sample_count, sources = self.rows // n - 1, row, i, k
        cdef Box box = bound(lattice, lattice.samples)
        cdef double reach, end
        self.read_fields(lattice.samples, count, t, h)
        for i in range(n):
            for k in range(count):
                reach, end = 0, lattice.samples[i * count + k] + self.fields[i * count + k]
                for row in range(n + i * sources, n + (i + 1) * sources):
                    reach += self.fields[row * count + k] ** 2
                reach = NOISE_REACH * sqrt(reach)
                if fabs(end) + reach < INFINITY:
                    box.low[i], box.high[i] = min(box.low[i], end - reach), max(box.high[i], end + reach)
        cdef AffineMap cells = self.refit(&box)
        for row in range(self.rows):
            i = row if row < n else (row - n) // sources
            self.limits[row] = 0
            for k in range(count):
                reach = 1.2 * fabs(self.fields[row * count + k]) / cells.axes[i * n + i]
                self.limits[row] = reach if INFINITY > reach > self.limits[row] else self.limits[row]
        if cells.axes[0] != 1 or cells.axes[n * n - 1] != 1 or cells.origin[0] != 0 or cells.origin[n - 1] != 0:
            reframe(lattice, &cells)

    cdef int evolve(self) noexcept nogil:
        """Runge-Kutta steps, as many as keep the basis's fastest function stable."""
        cdef Lattice* lattice = self.lattice
        cdef Py_ssize_t size = lattice.size, row, k
        cdef double wavenumber = sqrt(2 * self.basis.fastest), rate = 0, limit, value
        cdef int stage
        for row in range(self.rows):
            limit = self.limits[row]
            rate += wavenumber * limit if row < self.n else self.n * self.basis.fastest * limit * limit
            for k in range(row * size, (row + 1) * size):
                value = self.fields[k]
                self.fields[k] = min(max(value, -limit), limit) if value == value else 0
        cdef double h = 1 / max(ceil(rate / STABLE_RATE_DT), 1)
        for _ in range(<int>min(1 / h + 0.5, MOST_UPDATE_STAGES)):
            self.apply_operator(lattice.masses, self.total)
            memcpy(self.stage_rate, self.total, size * sizeof(double))
            for stage in range(3):
                add_scaled(self.staged, lattice.masses, h if stage == 2 else h / 2, self.stage_rate, size)
                self.apply_operator(self.staged, self.stage_rate)
                add_to(self.total, 1 if stage == 2 else 2, self.stage_rate, size)
            add_to(lattice.masses, h / 6, self.total, size)
        self.basis.clear_ripples()
        survey(lattice)
        return DEGENERATE if h * MOST_UPDATE_STAGES < 1 else 0

    cdef void apply_operator(self, const double* density, double* out) noexcept nogil:
        """The divergence of -velocity p + div(g g' p) / 2."""
        cdef Py_ssize_t n = self.n, size = self.lattice.size, sources = self.rows // n - 1, i, j, source, k
        cdef const double* gains = self.fields + n * size
        fill(out, 0, size)
        for i in range(n):
            for k in range(size):
                self.flux[k] = -self.fields[i * size + k] * density[k]
            for j in range(n if sources else 0):
                fill(self.term, 0, size)
                for source in range(sources):
                    for k in range(size):
                        self.term[k] += (
                            gains[(i * sources + source) * size + k] * gains[(j * sources + source) * size + k]
                        ) * density[k]
                self.basis.differentiate(j, self.term, self.change)
                add_to(self.flux, 0.5, self.change, size)
            self.basis.differentiate(i, self.flux, self.change)
            add_to(out, 1, self.change, size)


cdef inline void add_to(double* total, double factor, const double* x, Py_ssize_t count) noexcept nogil:
    add_scaled(total, total, factor, x, count)

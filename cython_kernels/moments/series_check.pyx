"""Notices a distribution that has grown wider than the series of the formulas hold."""

from libc.math cimport fabs, sqrt

from ..numerics.vector cimport affine, dot, fill, wrap_near

cdef double MOST_MISFIT = 0.11          # of the formula's variation: a sine passes up to about a radian
cdef double HARMLESS_MISFIT = 1e-3      # of the standard deviation that it acts on


cdef class SeriesCheck:
    def __init__(self, System system not None, nodes, basis, axes, inexact):
        cdef int n = system.n, height = max(n, system.widest)
        self.system, self.n, self.height, self.arena = system, n, height, Arena()
        self.node_count, self.basis_count = len(nodes), len(basis)
        self.nodes, self.basis = self.arena.copy_doubles(nodes), self.arena.copy_doubles(basis.ravel())
        self.axes = self.arena.copy_ints([[len(own), *own, *[0] * (n - len(own))] for own in axes])
        self.inexact = self.arena.copy_ints([[*own, *[0] * (height - len(own))] for own in inexact])
        self.points, self.values = self.arena.doubles(n * n * len(nodes)), self.arena.doubles(height * n * len(nodes))

    cdef bint holds_for_motion(self, const double* moments, double span) noexcept nogil:
        cdef Py_ssize_t n = self.n, count = self.place(moments, 0), i
        if count == 0:
            return True
        self.system.motion.run_block(self.points, count, self.system.env, self.values, count, count)
        for i in range(n):
            if self.inexact[i] and not self.fits(
                self.values + i * count, count, self.system.period != 0 and self.system.is_angle[i],
                HARMLESS_MISFIT * sqrt(fabs(moments[n + i * n + i])) / span,
            ):
                return False
        return True

    cdef bint fits_sensor(self, const double* moments, const Observation* obs) noexcept nogil:
        cdef Py_ssize_t count = self.place(moments, 1 + obs.sensor), k
        self.system.measure_block(obs.sensor, self.points, count, self.values, count)
        for k in range(obs.count):
            if self.inexact[(1 + obs.sensor) * self.height + obs.index[k]] and not self.fits(
                self.values + obs.index[k] * count, count, obs.wraps[k], HARMLESS_MISFIT * sqrt(obs.variance[k])
            ):
                return False
        return True

    cdef Py_ssize_t place(self, const double* moments, int group) noexcept nogil:
        """A line of points along each state to be probed. Returns how many there are in all."""
        cdef const int* axes = self.axes + group * (self.n + 1)
        cdef Py_ssize_t n = self.n, nodes = self.node_count, count = axes[0] * nodes, line, i
        cdef double* row
        for i in range(n if count else 0):
            fill(self.points + i * count, moments[i], count)
        for line in range(axes[0]):
            i = axes[1 + line]
            row = self.points + i * count + line * nodes
            affine(row, moments[i], sqrt(fabs(moments[n + i * n + i])), self.nodes, nodes)
        return count

    cdef bint fits(self, double* values, Py_ssize_t count, bint is_angle, double negligible) noexcept nogil:
        cdef Py_ssize_t nodes = self.node_count, line, k
        cdef double misfit = 0, variation = 0, centre, total, rounding = 0
        cdef double* own
        for line in range(count // nodes):
            own = values + line * nodes
            centre, total = own[nodes // 2], 0
            rounding = max(rounding, 1e-13 * fabs(centre))
            affine(own, -centre, 1, own, nodes)
            if is_angle:
                wrap_near(own, 0, nodes)
            for k in range(nodes):
                total += own[k]
            variation += dot(own, own, nodes) - total * total / nodes
            for k in range(self.basis_count):
                misfit += dot(self.basis + k * nodes, own, nodes) ** 2
        return misfit <= MOST_MISFIT * MOST_MISFIT * variation + nodes * (negligible + rounding) ** 2

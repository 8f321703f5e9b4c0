"""The closure: a mixture along one state, and the others Gaussian given that state and the part."""

from libc.math cimport INFINITY, fabs, log, sqrt
from libc.string cimport memcpy

from ..gaussian.beliefs cimport Belief, restart_belief
from ..gaussian.split_and_merge cimport Part
from ..numerics.cholesky_factors cimport divide_rows
from ..numerics.linalg cimport cholesky, inner, transform_cov
from ..numerics.vector cimport add_scaled, affine, dot, exponentiate, fill
from .atoms cimport cut_along
from .moment_inversion cimport MOST_ORDERS, invert_moments

cdef double UNRESOLVED = 1e-13      # a standard deviation, as a share of the mean
cdef double FAINT = 1e-12           # a weight
cdef double ATOM_REACH = 4          # in standard deviations
cdef double THINNEST_GROUP = 0.01   # of the variance that its regression is extended to


cdef class Closer:
    def __init__(self, System system not None, int axis, Atoms atoms not None, Mixture mixture not None):
        cdef Py_ssize_t n = system.n, stride = atoms.capacity
        self.system, self.n, self.axis, self.atoms, self.mixture, self.arena = system, n, axis, atoms, mixture, Arena()
        self.mean, self.group = self.arena.doubles(n + n * n), self.arena.doubles(n + n * n)
        self.places, self.variances = self.arena.doubles(stride), self.arena.doubles(stride)
        self.shares, self.work = self.arena.doubles((mixture.capacity + 2) * stride), self.arena.doubles(6 * n * n)

    cdef void close(self) noexcept nogil:
        cdef Belief belief
        cdef int index
        self.fill_parts()
        for index in range(self.mixture.count()):
            belief = self.mixture.belief(index)
            restart_belief(&belief, self.work)

    cdef void fill_parts(self) noexcept nogil:
        cdef int n = self.n, axis = self.axis, index
        cdef Inversion line
        cdef Part part
        if self.system.has_angles:
            self.atoms.gather_angles(self.system.is_angle)
        self.atoms.summarise(self.atoms.weights, self.mean, self.mean + n)
        cdef double centre = self.mean[axis], variance = self.mean[n + axis * n + axis], deviation = sqrt(variance)
        line.count = 1
        if self.mixture.capacity > 1 and deviation > UNRESOLVED * fabs(centre) + 1e-140:
            self.invert(deviation, &line)
        self.mixture.storage[0] = line.count
        if line.count == 1:
            self.mixture.part(0).weight[0] = 1
            memcpy(self.mixture.part(0).mean, self.mean, (n + n * n) * sizeof(double))
            return
        if n > 1:
            self.share_out(&line)
        for index in range(line.count):
            part = self.mixture.part(index)
            part.weight[0] = line.weights[index]
            if n > 1:
                self.regress(index, centre + deviation * line.centres[index], variance * line.variance)
            else:
                part.mean[0], part.cov[0] = centre + deviation * line.centres[index], variance * line.variance
        self.mixture.prune()
        if n > 1:
            self.restore_moments()

    cdef void invert(self, double deviation, Inversion* line) noexcept nogil:
        cdef Py_ssize_t width = self.atoms.width(), k
        cdef const double* weights = self.atoms.weights
        cdef double* places = self.places
        cdef double* variances = self.variances
        cdef double* newer = self.shares
        cdef double* older = self.shares + width
        cdef double moments[MOST_ORDERS]
        cdef double low = 0, high = 0, reach
        cdef int order
        affine(places, -self.mean[self.axis], 1, self.atoms.mean(self.axis), width)
        affine(places, 0, 1 / deviation, places, width)
        affine(variances, 0, 1 / (deviation * deviation), self.atoms.cov(self.axis, self.axis), width)
        for k in range(width):
            if weights[k] > FAINT:
                reach = ATOM_REACH * sqrt(variances[k]) if variances[k] > 0 else 0
                low, high = min(low, places[k] - reach), max(high, places[k] + reach)
        fill(newer, 1, width)
        fill(older, 0, width)
        moments[0] = 1
        for order in range(2 * self.mixture.capacity):
            for k in range(width):
                older[k] = places[k] * newer[k] + order * variances[k] * older[k]
            newer, older = older, newer
            moments[order + 1] = dot(weights, newer, width)
        invert_moments(moments, self.mixture.capacity, low, high, line)

    cdef void share_out(self, const Inversion* line) noexcept nogil:
        """Each atom's weight goes to the parts in proportion to their densities at it."""
        cdef Py_ssize_t width = self.atoms.width(), k
        cdef const double* places = self.places
        cdef double* sharpness = self.variances
        cdef double* peaks = self.shares + line.count * width
        cdef double* totals = peaks + width
        cdef double* row
        cdef double centre, level, variance = line.variance + 1e-30
        cdef int index
        # A part's own atoms have centres that spread less than it does, by their own variance.
        for k in range(width):
            sharpness[k] = 0.5 / max(variance - sharpness[k], variance / 4)
        fill(peaks, -INFINITY, width)
        fill(totals, 0, width)
        for index in range(line.count):
            row, centre, level = self.shares + index * width, line.centres[index], log(line.weights[index])
            for k in range(width):
                row[k] = level - sharpness[k] * (places[k] - centre) * (places[k] - centre)
                peaks[k] = max(peaks[k], row[k])
        for index in range(line.count):
            row = self.shares + index * width
            add_scaled(row, row, -1, peaks, width)
            exponentiate(row, 0, row, width)
            add_scaled(totals, totals, 1, row, width)
        for k in range(width):
            totals[k] = self.atoms.weights[k] / totals[k]
        for index in range(line.count):
            row = self.shares + index * width
            for k in range(width):
                row[k] *= totals[k]

    cdef void regress(self, int index, double centre, double variance) noexcept nogil:
        """The part takes its place on the axis as given, and the other states from its share of the atoms."""
        cdef int n = self.n, axis = self.axis, own = n + axis * n + axis, i, j
        cdef Part part = self.mixture.part(index)
        cdef const double* group = self.group
        cdef double* loading = self.work
        cdef double weight = self.atoms.summarise(self.shares + index * self.atoms.width(), self.group, self.group + n)
        if not (weight > FAINT * part.weight[0] and group[own] > THINNEST_GROUP * variance):
            group = self.mean
        cut_along(n, axis, group + n, loading, part.cov)
        cdef double offset = (centre - group[axis]) / loading[axis], ratio = variance / group[own]
        for i in range(n):
            part.mean[i] = group[i] + loading[i] * offset
            for j in range(n):
                part.cov[i * n + j] += ratio * (loading[i] * loading[j])

    cdef void restore_moments(self) noexcept nogil:
        """An affine map of the other states gives the mixture the atoms' mean and covariance exactly."""
        cdef int n = self.n, axis = self.axis, size = n * n, index, i
        cdef double* mapping = self.work
        cdef double* factor = self.work + size
        cdef double* rest = self.work + 2 * size
        cdef double* wanted_loading = self.work + 4 * size
        cdef double* loading = self.work + 5 * size
        cdef double* away = loading
        cdef Part part
        self.mixture.summarise(self.system.is_angle, self.group, self.group + n)
        cut_along(n, axis, self.mean + n, wanted_loading, rest)
        cholesky(n, rest, mapping)
        cut_along(n, axis, self.group + n, loading, rest)
        if not loading[axis] > 0:
            return
        cholesky(n, rest, factor)
        divide_rows(n, factor, n, mapping)
        for i in range(n):
            mapping[i * n + axis] = (wanted_loading[i] - inner(n, mapping + i * n, loading)) / loading[axis]
        for index in range(self.mixture.count()):
            part = self.mixture.part(index)
            for i in range(n):
                away[i] = part.mean[i] - self.group[i]
            for i in range(n):
                part.mean[i] = self.mean[i] + inner(n, mapping + i * n, away)
            transform_cov(n, mapping, part.cov, NULL, rest)

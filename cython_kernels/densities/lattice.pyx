"""A density on a lattice that can move, turn and stretch."""

from libc.math cimport INFINITY, exp, fabs, log

from ..numerics.linalg cimport cholesky, transform_cov
from ..numerics.memory cimport padded
from ..numerics.vector cimport dot, exponentiate
from .affine_map cimport compose, determinant, identity_map, inverse_map, invert, map_point, map_points
from .lattice_arithmetic cimport RowSums, interpolate, largest, logarithm, row_sums

import numpy as np

cdef double CELL_VARIANCE = 0.1     # added to a covariance in cells, so that a single heavy cell still has a shape
cdef double MASS_TOLERANCE = 0.1    # a cliff in the density moves by a part of a cell when it is interpolated
cdef double SAME_CELLS = 1e-11


cdef Lattice* new_lattice(Arena arena, int n, Py_ssize_t side, double tail, double fill, double least_fill) except NULL:
    cdef Lattice* self = <Lattice*>arena.take(sizeof(Lattice))
    self.n, self.side, self.size, self.half = n, side, int(side) ** int(n), (side - 1) / 2.0
    self.tail, self.fill, self.least_fill, self.least_overlap = tail, fill, least_fill, WELL_RESOLVED
    self.depth = -2 * log(tail)
    self.cells = arena.copy_doubles(np.indices((side,) * n) - self.half)
    self.points, self.values = arena.doubles(n * self.size), arena.doubles(self.size)
    self.logs = arena.doubles(self.size)
    self.most_samples = padded(self.size // side * samples_per_row(n))
    self.samples = arena.doubles(n * self.most_samples)
    self.sample_masses = arena.doubles(self.most_samples)
    self.moved = arena.doubles((n + 1) * self.most_samples)
    return self


cdef void attach(Lattice* self, double* state) noexcept nogil:
    self.window, self.masses = <Window*>state, state + masses_offset()


cdef void survey(Lattice* self) noexcept nogil:
    if self.n == 1:
        survey_sized(self, 1)
    else:
        survey_sized(self, self.n)


cdef inline void survey_sized(Lattice* self, int n) noexcept nogil:
    cdef int last = n - 1, i, j
    cdef Py_ssize_t side = self.side, start = 0, step = side
    cdef Window* window = self.window
    cdef RowSums row
    cdef double total = 0, square = 0, overlap = 0, peak = 0, edge = 0, u
    cdef double[3] first = [0, 0, 0]
    cdef double[9] second = [0, 0, 0, 0, 0, 0, 0, 0, 0]
    cdef bint outermost
    while start < self.size:
        row_sums(self.masses + start, self.cells + last * self.size, side, &row)
        total, square, overlap = total + row.mass, square + row.square, overlap + row.overlap
        peak, outermost = max(peak, row.peak), False
        first[last] += row.first
        second[last * n + last] += row.second
        for i in range(last):
            u = self.cells[i * self.size + start]
            outermost |= fabs(u) == self.half
            first[i] += u * row.mass
            second[last * n + i] += u * row.first
            for j in range(i + 1):
                second[i * n + j] += u * self.cells[j * self.size + start] * row.mass
        edge += row.mass if outermost else self.masses[start] + self.masses[start + side - 1]
        start += side
    for _ in range(last):
        overlap = min(overlap, dot(self.masses, self.masses + step, self.size - step))
        step *= side
    cdef double scale = 1 / total
    window.total, window.peak, window.overlap, window.edge = total, peak, overlap / square, edge * scale
    for i in range(n):
        window.mean[i] = first[i] * scale
        for j in range(i + 1):
            window.cov[i * n + j] = second[i * n + j] * scale - window.mean[i] * window.mean[j]
            window.cov[j * n + i] = window.cov[i * n + j]


cdef void read_moments(Lattice* self, double* mean, double* cov) noexcept nogil:
    """A density narrower than a cell is given the cell's own variance."""
    cdef int n = self.n, i
    cdef double[18] work
    map_point(n, &self.window.mapping, self.window.mean, mean)
    for i in range(n * n):
        cov[i] = self.window.cov[i]
    for i in range(n if self.window.overlap < RESOLVED else 0):
        cov[i * n + i] += 1 / 12.0
    if n == 1:
        cov[0] *= self.window.mapping.axes[0] * self.window.mapping.axes[0]
    else:
        transform_cov(n, self.window.mapping.axes, cov, NULL, work)


cdef double feature_variance(Lattice* self) noexcept nogil:
    """In cells: the variance of a Gaussian as rough as this density."""
    return -0.25 / log(min(max(self.window.overlap, RESOLVED), 1 - 1e-12))


cdef void trace(Lattice* self, double level) noexcept nogil:
    cdef int n = self.n, per_row = samples_per_row(n), i, k
    cdef Py_ssize_t count = 0, row, first, last, at
    level *= self.window.peak
    for row in range(self.size // self.side):
        first, last = row * self.side, (row + 1) * self.side - 1
        if trim(self.masses, &first, &last, level):
            for k in range(per_row):
                self.moved[count] = first + (last - first) * k // (per_row - 1)
                count += 1
    self.sample_count = padded(count)
    for row in range(self.sample_count):
        at = <Py_ssize_t>self.moved[min(row, count - 1)]
        self.sample_masses[row] = self.masses[at]
        for i in range(n):
            self.samples[i * self.sample_count + row] = self.cells[i * self.size + at]


cdef Box bound(Lattice* self, const double* samples) noexcept nogil:
    """The box round the finite samples, and half a cell more."""
    cdef Box box
    cdef Py_ssize_t i, k
    cdef double low, high, u
    for i in range(self.n):
        low, high = INFINITY, -INFINITY
        for k in range(self.sample_count):
            u = samples[i * self.sample_count + k]
            if fabs(u) < 1e100:
                low, high = min(low, u), max(high, u)
        box.low[i], box.high[i] = low - 0.5, high + 0.5
    return box


cdef Box support(Lattice* self, const AffineMap* basis, double level) noexcept nogil:
    """In the coordinates of the basis, which in one dimension must be the present cells."""
    cdef Box box
    cdef AffineMap to_basis
    cdef Py_ssize_t first = 0, last = self.side - 1
    if self.n == 1:
        trim(self.masses, &first, &last, level * self.window.peak)
        box.low[0], box.high[0] = first - self.half - 0.5, last - self.half + 0.5
        return box
    trace(self, level)
    to_basis = inverse_map(self.n, basis)
    map_points(self.n, &to_basis, self.samples, self.moved, self.sample_count)
    return bound(self, self.moved)


cdef bint fit(Lattice* self, AffineMap* basis, const Box* box, double least_fill, double* stretch) noexcept nogil:
    cdef int n = self.n, i, j
    cdef double room = self.half - 0.5, reach, change = 0
    for j in range(n):
        reach, stretch[j] = (box.high[j] - box.low[j]) / 2, 1
        if box.low[j] < -room or box.high[j] > room or reach < least_fill * room:
            stretch[j] = reach / (self.fill * room)
            for i in range(n):
                basis.origin[i] += basis.axes[i * n + j] * (box.low[j] + reach)
                basis.axes[i * n + j] *= stretch[j]
    for i in range(n):
        change += fabs(basis.origin[i])
        for j in range(n):
            change += fabs(basis.axes[i * n + j] - (i == j))
    return change > SAME_CELLS


cdef AffineMap whitening(Lattice* self) noexcept nogil:
    """The shear of the cells after which the density has no correlation."""
    cdef int n = self.n, i, j
    cdef AffineMap basis = identity_map(n)
    cdef double[9] cov = self.window.cov
    for i in range(n):
        cov[i * n + i] += CELL_VARIANCE
    cholesky(n, cov, basis.axes)
    for j in range(n):
        for i in range(n - 1, j - 1, -1):
            basis.axes[i * n + j] /= basis.axes[j * n + j]
    return basis


cdef void remember(Lattice* self) noexcept nogil:
    cdef int n = self.n, i
    cdef double[9] cov = self.window.cov
    self.source = self.window[0]
    logarithm(self.logs, self.masses, 1 / self.window.peak, self.size)
    for i in range(n if self.window.overlap < RESOLVED else 0):
        cov[i * n + i] += CELL_VARIANCE
    invert(n, cov, self.precision)


cdef void look_up(Lattice* self, const double* where, double* out, Py_ssize_t count) noexcept nogil:
    interpolate(self.n, self.side, self.logs, self.source.mean, self.precision, where, out, count)


cdef void look_up_map(Lattice* self, const AffineMap* to_source, double* out) noexcept nogil:
    """Also moves the window there."""
    map_points(self.n, to_source, self.cells, self.points, self.size)
    look_up(self, self.points, out, self.size)
    self.window.mapping = compose(self.n, &self.source.mapping, to_source)


cdef double adopt(Lattice* self, double* logs) noexcept nogil:
    cdef double peak = largest(logs, self.size)
    cdef Py_ssize_t k
    for k in range(self.size):
        logs[k] = logs[k] if logs[k] > peak - 320 else -INFINITY
    exponentiate(logs, peak, self.masses, self.size)
    survey(self)
    return peak


cdef void check_mass(Lattice* self, double log_peak, double volume) noexcept nogil:
    """After the remembered density has been moved to cells of this volume: none of it should have gone."""
    cdef double kept = exp(log_peak) * fabs(volume) * self.window.total * self.source.peak / self.source.total
    if not fabs(kept - 1) < MASS_TOLERANCE:
        self.window.lost_mass = 1


cdef void reframe(Lattice* self, const AffineMap* to_old) noexcept nogil:
    remember(self)
    look_up_map(self, to_old, self.values)
    check_mass(self, adopt(self, self.values), determinant(self.n, to_old.axes))


cdef inline int samples_per_row(int n) noexcept nogil:
    return 32 if n == 1 else 5 if n == 2 else 3


cdef inline bint trim(const double* masses, Py_ssize_t* first, Py_ssize_t* last, double level) noexcept nogil:
    """Narrows a range to its masses above the level. Returns whether there are any."""
    cdef Py_ssize_t low = first[0], high = last[0]
    while low + 4 <= high and not any_of_four(masses + low, level):
        low += 4
    while low + 4 <= high and not any_of_four(masses + high - 3, level):
        high -= 4
    while low < high and not masses[low] > level:
        low += 1
    while low < high and not masses[high] > level:
        high -= 1
    first[0], last[0] = low, high
    return masses[low] > level


cdef inline bint any_of_four(const double* masses, double level) noexcept nogil:
    return max(max(masses[0], masses[1]), max(masses[2], masses[3])) > level

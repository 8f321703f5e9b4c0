"""The Chapman-Kolmogorov equation as a plain sum, for maps that cannot be traced backwards."""

from libc.math cimport INFINITY, ceil, exp, fabs, floor, log, sqrt
from libc.string cimport memcpy, memset

from ..core.rules cimport DEGENERATE, FAILED, OK
from ..numerics.linalg cimport cholesky, multiply, transform_cov
from .affine_map cimport determinant, diagonalise, identity_map, inverse_map, invert, map_point
from .lattice cimport feature_variance, look_up, remember, survey
from .linear_prediction cimport Diffuser

import numpy as np

cdef double LEAST_VARIANCE = 0.5    # in cells, of the Gaussian that one point deposits
cdef double MOST_WIDENING = 0.1     # of a feature's variance, by that floor, before the step is flagged


cdef class Scatterer:
    def __init__(self, System system not None, Diffuser owner not None):
        cdef Lattice* lattice = owner.lattice
        cdef int n = system.n
        self.system, self.lattice, self.n, self.arena = system, lattice, n, Arena()
        # Where the map stretches, the images of the cells alone would lie too far apart.
        self.refinement = (8, 2, 1)[n - 1]
        fine = (np.indices((lattice.side * self.refinement,) * n) + 0.5) / self.refinement - lattice.side / 2.0
        self.fine_cells, self.weights = self.arena.copy_doubles(fine), self.arena.doubles(fine.size // n)
        self.images = self.arena.doubles(fine.size // n * (n + 2 * n * n))

    cdef int scatter(self, double t) noexcept nogil:
        cdef Lattice* lattice = self.lattice
        cdef Py_ssize_t n = self.n, k
        cdef double[3] centre
        cdef double[18] work
        cdef double widening = 0, total = 0
        cdef double* image
        self.map_support(t)
        if not self.take_moments():
            return FAILED
        lattice.window.mapping = self.frame()
        cdef AffineMap to_cells = inverse_map(n, &lattice.window.mapping)
        memset(lattice.masses, 0, lattice.size * sizeof(double))
        for k in range(self.count):
            image = self.images + k * (n + 2 * n * n)
            map_point(n, &to_cells, image, centre)
            transform_cov(n, to_cells.axes, image + n + n * n, NULL, work)
            widening += exp(self.weights[k]) * self.deposit(centre, image + n + n * n, self.weights[k])
            total += exp(self.weights[k])
        survey(lattice)
        self.restore_moments()
        return DEGENERATE if widening > MOST_WIDENING * feature_variance(lattice) * total else OK

    cdef void map_support(self, double t) noexcept nogil:
        """A point outside a formula's domain loses its mass."""
        cdef Lattice* lattice = self.lattice
        cdef Py_ssize_t n = self.n, size = lattice.size, i, k
        cdef double[3] u, x
        cdef double level = log(lattice.tail), extent
        cdef double* image
        for _ in range(n):
            size *= self.refinement
        remember(lattice)
        look_up(lattice, self.fine_cells, self.weights, size)
        self.system.env[0], self.count = t, 0
        for k in range(size):
            if self.weights[k] > level:
                for i in range(n):
                    u[i] = self.fine_cells[i * size + k]
                map_point(n, &lattice.window.mapping, u, x)
                image, extent = self.images + self.count * (n + 2 * n * n), 0
                self.system.linearised.run(x, self.system.env, image)
                for i in range(n):
                    extent += fabs(image[i]) + image[n + n * n + i * n + i]
                self.weights[self.count] = self.weights[k]
                self.count += extent < 1e100

    cdef bint take_moments(self) noexcept nogil:
        cdef Py_ssize_t n = self.n, i, j, k
        cdef double total = 0, weight, share
        cdef double[3] offset
        cdef const double* image
        memset(self.mean, 0, sizeof(self.mean))
        memset(self.cov, 0, sizeof(self.cov))
        for k in range(self.count):
            image, weight = self.images + k * (n + 2 * n * n), exp(self.weights[k])
            total += weight
            share = weight / total
            for i in range(n):
                offset[i] = image[i] - self.mean[i]
                self.mean[i] += share * offset[i]
            for i in range(n):
                for j in range(n):
                    self.cov[i * n + j] += share * (
                        (1 - share) * offset[i] * offset[j] + image[n + n * n + i * n + j] - self.cov[i * n + j]
                    )
        for i in range(n):
            if self.cov[i * n + i] <= (1e-14 * self.mean[i]) ** 2:
                # A state that is known exactly still needs cells of some width.
                self.cov[i * n + i] = (1e-11 * self.mean[i]) ** 2 + 1e-60
            self.cov[i * n + i] *= 1 + 1e-12
        return total > 1e-3

    cdef AffineMap frame(self) noexcept nogil:
        """A window on which the new density is uncorrelated, and which holds each point's noise down to the tail."""
        cdef Lattice* lattice = self.lattice
        cdef Py_ssize_t n = self.n, i, j, k
        cdef AffineMap mapping = identity_map(n)
        cdef double[3] centre
        cdef double[3] low = [INFINITY, INFINITY, INFINITY], high = [-INFINITY, -INFINITY, -INFINITY]
        cdef double[9] noise
        cdef double[18] work
        cdef double level = log(lattice.tail), reach
        memcpy(mapping.origin, self.mean, sizeof(self.mean))
        cholesky(n, self.cov, mapping.axes)
        cdef AffineMap whiten = inverse_map(n, &mapping)
        for k in range(self.count):
            map_point(n, &whiten, self.images + k * (n + 2 * n * n), centre)
            memcpy(noise, self.images + k * (n + 2 * n * n) + n + n * n, n * n * sizeof(double))
            transform_cov(n, whiten.axes, noise, NULL, work)
            for i in range(n):
                reach = sqrt(2 * (self.weights[k] - level) * fabs(noise[i * n + i]))
                low[i], high[i] = min(low[i], centre[i] - reach, -1), max(high[i], centre[i] + reach, 1)
        for j in range(n):
            for i in range(n):
                mapping.origin[i] += mapping.axes[i * n + j] * (low[j] + high[j]) / 2
                mapping.axes[i * n + j] *= (high[j] - low[j]) / (2 * lattice.half - 3)
        return mapping

    cdef double deposit(self, const double* centre, double* noise, double weight) noexcept nogil:
        """Adds a Gaussian, in cells. Returns the most by which it had to be widened for the cells to resolve it."""
        cdef Lattice* lattice = self.lattice
        cdef Py_ssize_t n = self.n, last = n - 1, i, j, k, a, b, start
        cdef double[9] spectrum, directions, precision
        cdef double[3] offset
        cdef Py_ssize_t[3] first = [0, 0, 0], count = [1, 1, 1]
        cdef double widening = 0, added, reach, slope, exponent, mass, ratio
        cdef double depth = 2 * (weight - log(lattice.tail)) + 4
        memcpy(spectrum, noise, n * n * sizeof(double))
        diagonalise(n, spectrum, directions)
        for k in range(n):
            added = max(LEAST_VARIANCE - spectrum[k * n + k], 0)
            widening = max(widening, added)
            for i in range(n * n):
                noise[i] += added * directions[i // n * n + k] * directions[i % n * n + k]
        invert(n, noise, precision)
        weight -= 0.5 * log(determinant(n, noise))
        for i in range(last):
            reach = sqrt(depth * noise[i * n + i])
            first[i] = next_cell(centre[i] + lattice.half - reach, lattice.side)
            count[i] = next_cell(floor(centre[i] + lattice.half + reach) + 1, lattice.side) - first[i]
        cdef double bend = precision[last * n + last], decay = exp(-bend)
        for a in range(count[0]):
            for b in range(count[1]):
                start, exponent, slope = 0, 0, 0
                for i in range(last):
                    k = first[i] + (b if i else a)
                    start, offset[i] = (start + k) * lattice.side, k - lattice.half - centre[i]
                    slope += precision[last * n + i] * offset[i]
                    for j in range(i + 1):
                        exponent += (1 if i == j else 2) * precision[i * n + j] * offset[i] * offset[j]
                # Along a row the Gaussian has its own centre and height, and each value is a multiple of the last.
                exponent -= slope * slope / bend
                if exponent < depth:
                    reach, slope = sqrt((depth - exponent) / bend), centre[last] + lattice.half - slope / bend
                    j = next_cell(slope - reach, lattice.side)
                    mass = exp(weight - 0.5 * (exponent + bend * (j - slope) ** 2))
                    ratio = exp(-bend * (j - slope + 0.5))
                    for k in range(j, next_cell(floor(slope + reach) + 1, lattice.side)):
                        lattice.masses[start + k] += mass
                        mass, ratio = mass * ratio, ratio * decay
        return widening

    cdef void restore_moments(self) noexcept nogil:
        """Shrinks the window by what the widening added, so that the mean and the covariance are exact."""
        cdef int n = self.n, i, j
        cdef AffineMap* mapping = &self.lattice.window.mapping
        cdef double[9] wanted, found, inverse
        cholesky(n, self.cov, wanted)
        cholesky(n, self.lattice.window.cov, found)
        invert(n, found, inverse)
        multiply(n, wanted, inverse, mapping.axes)
        for i in range(n):
            mapping.origin[i] = self.mean[i]
            for j in range(n):
                mapping.origin[i] -= mapping.axes[i * n + j] * self.lattice.window.mean[j]


cdef inline Py_ssize_t next_cell(double position, Py_ssize_t side) noexcept nogil:
    """The first index at or after the position, within the lattice or just past it."""
    return <Py_ssize_t>min(ceil(position), side) if position > 0 else 0

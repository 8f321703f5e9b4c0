"""The heat equation on Hermite functions, from solutions computed off line."""

from libc.math cimport exp

from ..numerics.vector cimport add_scaled, affine
from .lattice cimport NOTABLE, Lattice
from .lattice_arithmetic cimport largest, product

import numpy as np

cdef double SMOOTH = 2.5            # cells per standard deviation of the narrowest Gaussian that the basis holds
cdef double MOST_CLEARED = 0.03     # of the peak
cdef double RIPPLE_MARGIN = 3       # masses within this multiple of the most negative one are the basis's error


cdef class HermiteDiffuser(Diffuser):
    """`modes` has a row per off-line solution of the heat equation, which decays at its own one of the `rates`."""

    def __init__(self, int n, double tail, double most_fill, double least_fill, modes, rates, derivative):
        super().__init__(n, modes.shape[1], tail, most_fill, least_fill)
        self.lattice.least_overlap, self.coarsest = exp(-0.25 / SMOOTH**2), SMOOTH
        self.count, self.fastest = len(modes), np.max(rates)
        self.modes, self.nodes = self.arena.copy_doubles(modes), self.arena.copy_doubles(modes.T)
        self.rates, self.gains = self.arena.copy_doubles(rates), self.arena.doubles(self.count)
        self.derivative = self.arena.copy_doubles(derivative)
        self.derivative_transposed = self.arena.copy_doubles(derivative.T)
        self.coefficients = self.arena.doubles(self.lattice.size)
        self.synthesis = self.arena.doubles(self.lattice.size)

    cdef void add_variances(self, const double* variances) noexcept nogil:
        Diffuser.add_variances(self, variances)
        self.clear_ripples()

    cdef void blur(self, int axis, double variance) noexcept nogil:
        """Project, scale, sum. What lies outside the basis decays as its fastest solution does."""
        cdef Lattice* lattice = self.lattice
        cdef Py_ssize_t side = lattice.side, lines = lattice.size // side, count = self.count, i, k
        cdef double rest = exp(-self.fastest * variance)
        for k in range(count):
            self.gains[k] = exp(-self.rates[k] * variance) - rest
        if axis == self.n - 1:
            product(self.coefficients, lattice.masses, self.nodes, lines, side, count)
            for i in range(lines):
                for k in range(count):
                    self.coefficients[i * count + k] *= self.gains[k]
            product(self.synthesis, self.coefficients, self.modes, lines, count, side)
        else:
            product(self.coefficients, self.modes, lattice.masses, count, side, lines)
            for k in range(count):
                affine(self.coefficients + k * lines, 0, self.gains[k], self.coefficients + k * lines, lines)
            product(self.synthesis, self.nodes, self.coefficients, side, count, lines)
        add_scaled(lattice.masses, self.synthesis, rest, lattice.masses, lattice.size)

    cdef void differentiate(self, int axis, const double* values, double* out) noexcept nogil:
        cdef Py_ssize_t side = self.lattice.side, lines = self.lattice.size // side
        if axis == self.n - 1:
            product(out, values, self.derivative_transposed, lines, side, side)
        else:
            product(out, self.derivative, values, side, side, lines)

    cdef void clear_ripples(self) noexcept nogil:
        """A likelihood would magnify the basis's error in the tails, so what cannot be told from it becomes 0."""
        cdef Lattice* lattice = self.lattice
        cdef Py_ssize_t k
        affine(self.synthesis, 0, -1, lattice.masses, lattice.size)
        cdef double peak = largest(lattice.masses, lattice.size)
        cdef double level = max(RIPPLE_MARGIN * largest(self.synthesis, lattice.size), 1e-14 * peak)
        level = min(level, MOST_CLEARED * peak)
        for k in range(lattice.size):
            lattice.masses[k] = lattice.masses[k] if lattice.masses[k] > level else 0
        lattice.window.trust = max(10 * lattice.tail, 3 * level / peak, lattice.window.trust / 2)
        if level > 3 * NOTABLE * peak:
            lattice.window.lost_mass = 1

"""The linear part of a prediction. The window itself takes the motion, which leaves only the noise to compute."""

from libc.math cimport copysign, fabs, sqrt
from libc.string cimport memcpy, memset

from ..numerics.linalg cimport cholesky, inner, multiply
from .affine_map cimport diagonalise, identity_map, inverse_map, invert, map_point
from .lattice cimport feature_variance, fit, new_lattice, reframe, support, survey
from .lattice_arithmetic cimport gaussian_reach, gaussian_taps, smooth

cdef double FAINTEST = 1e-6     # a spread below this share of the noise's is forgotten, and may as well be this
cdef double CLIFF_REACH = 4.5   # standard deviations of noise to allow beyond a cliff in the density
cdef double LEAST_GROWTH = 1.3
cdef int MOST_ROUNDS = 100

cdef enum:
    WIDTH = 9   # of a row of the three square roots that `align` joins


cdef class Diffuser:
    def __init__(self, int n, Py_ssize_t side, double tail, double fill, double least_fill):
        self.n, self.arena, self.coarsest = n, Arena(), 0.85
        self.lattice = new_lattice(self.arena, n, side, tail, fill, least_fill)
        self.padded_rows, self.taps = self.arena.doubles(3 * self.lattice.size), self.arena.doubles(side + 1)

    cdef void move(
        self, const double* before, const double* after, const double* transition, const double* noise
    ) noexcept nogil:
        cdef int n = self.n, i, j
        cdef AffineMap* mapping = &self.lattice.window.mapping
        cdef AffineMap old = mapping[0]
        cdef double[3] mean
        cdef double level = 0, least
        self.basis = identity_map(n)
        if n == 1:
            mapping.axes[0] *= transition[0]
        else:
            multiply(n, transition, old.axes, mapping.axes)
        for i in range(n):
            mapping.origin[i], self.pending[i] = after[i], 0
            level += noise[i * n + i] if noise != NULL else 0
            for j in range(n):
                mapping.origin[i] += transition[i * n + j] * (old.origin[j] - before[j])
        if level == 0:
            return
        if n == 1 and mapping.axes[0] * mapping.axes[0] >= FAINTEST * FAINTEST * level:
            self.pending[0] = level / (mapping.axes[0] * mapping.axes[0])
            return
        map_point(n, mapping, self.lattice.window.mean, mean)
        if n == 1:
            least = FAINTEST * FAINTEST * level / (self.lattice.window.cov[0] + 1)
            least = max(least, mapping.axes[0] * mapping.axes[0])
            mapping.axes[0], self.pending[0] = copysign(sqrt(least), mapping.axes[0]), level / least
        else:
            self.align(noise)
        for i in range(n):
            mapping.origin[i] = mean[i]
            for j in range(n):
                mapping.origin[i] -= mapping.axes[i * n + j] * self.lattice.window.mean[j]

    cdef void align(self, const double* noise) noexcept nogil:
        """Finds axes on which both the density and the noise are uncorrelated.

        It works on square roots, in units of their sum, so that either may be singular or dwarf the other.
        """
        cdef int n = self.n, i, j, k, rank
        cdef double[9] cov = self.lattice.window.cov
        cdef double[9] root, held, added, whole, share, turn, directions, in_cells, in_states
        cdef double[3 * WIDTH] rows
        cdef double[3] variances
        cdef double kept
        for i in range(n):
            cov[i * n + i] += 0.1
        cholesky(n, cov, root)
        multiply(n, self.lattice.window.mapping.axes, root, held)
        cholesky(n, noise, added)
        memset(rows, 0, sizeof(rows))
        memset(whole, 0, sizeof(whole))
        for i in range(n):
            for j in range(n):
                rows[i * WIDTH + j], rows[i * WIDTH + 3 + j] = held[i * n + j], added[i * n + j]
            rows[i * WIDTH + 6 + i] = 1e-14 * sqrt(inner(6, rows + i * WIDTH, rows + i * WIDTH)) + 1e-60
            whole[i * n + i] = orthonormalise(rows, WIDTH, i, whole + i * n)
        for i in range(n):
            for j in range(n):
                share[i * n + j] = inner(6, rows + i * WIDTH + 3, rows + j * WIDTH + 3)
        diagonalise(n, share, turn)

        # From the least noisy direction on, since the noisiest may have lost its direction in the cells.
        for rank in range(n):
            k = 0
            for j in range(n):
                k = j if share[j * n + j] < share[k * n + k] else k
            for i in range(n):
                directions[rank * n + i] = 0
                for j in range(n):
                    directions[rank * n + i] += rows[j * WIDTH + i] * turn[j * n + k]
            kept = orthonormalise(directions, n, rank, NULL)
            if not kept > 1e-3 * FAINTEST:
                complete(directions, n, rank)
            kept = kept if kept > FAINTEST else FAINTEST
            variances[rank], share[k * n + k] = max(share[k * n + k], 0) / (kept * kept), 2
            for i in range(n):
                in_cells[i * n + rank], in_states[i * n + rank] = inner(n, root + i * n, directions + rank * n), 0
                for j in range(n):
                    in_states[i * n + rank] += kept * whole[i * n + j] * turn[j * n + k]
        self.adopt_directions(in_cells, in_states, variances)

    cdef void adopt_directions(
        self, const double* in_cells, const double* in_states, const double* noise
    ) noexcept nogil:
        """Orders and scales the columns to be as like the present axes as can be: interpolation then errs least."""
        cdef int n = self.n, rows_taken = 0, columns_taken = 0, i, j, row = 0, column = 0
        cdef double[9] axes, to_basis
        cdef double[3] lengths = [0, 0, 0]
        cdef double best, factor
        for i in range(n * n):
            lengths[i % n] += in_cells[i] * in_cells[i]
        for _ in range(n):
            best = -1
            for i in range(n):
                for j in range(n):
                    factor = in_cells[i * n + j] * in_cells[i * n + j] / lengths[j]
                    if not (rows_taken >> i | columns_taken >> j) & 1 and not factor <= best:
                        best, row, column = factor, i, j
            rows_taken, columns_taken = rows_taken | 1 << row, columns_taken | 1 << column
            factor = copysign(1 / sqrt(lengths[column]), in_cells[row * n + column])
            self.pending[row] = noise[column] * lengths[column]
            for i in range(n):
                self.basis.axes[i * n + row] = factor * in_cells[i * n + column]
                axes[i * n + row] = factor * in_states[i * n + column]
        invert(n, self.basis.axes, to_basis)
        multiply(n, axes, to_basis, self.lattice.window.mapping.axes)

    cdef void diffuse(self, double share) noexcept nogil:
        """Noise that dwarfs the density comes in rounds, each on a window as wide as still resolves it."""
        cdef double[3] part, due
        cdef double left
        cdef int i
        cdef bint done
        due[0] = due[1] = due[2] = share
        for _ in range(MOST_ROUNDS):
            for i in range(self.n):
                part[i] = self.pending[i] * due[i]
            self.make_room(part)
            self.add_variances(part)
            done = True
            for i in range(self.n):
                left = self.pending[i] * due[i] - part[i]
                self.pending[i] -= part[i]
                due[i] = left / self.pending[i] if left > 1e-9 * part[i] else 0
                done &= due[i] == 0
            survey(self.lattice)
            if done or not self.lattice.window.total > 0:
                return
        self.lattice.window.lost_mass = 1

    cdef void make_room(self, double* variances) noexcept nogil:
        """Fits the window to the density after this noise, which it lowers to what one window can take."""
        cdef Lattice* lattice = self.lattice
        cdef int i
        cdef Box box = support(lattice, &self.basis, lattice.tail)
        cdef double[3] mean = lattice.window.mean
        cdef double[3] stretch
        cdef double depth = lattice.depth, reach, room
        cdef AffineMap to_basis
        if self.n > 1:
            to_basis = inverse_map(self.n, &self.basis)
            map_point(self.n, &to_basis, lattice.window.mean, mean)
        for i in range(self.n):
            reach = (box.high[i] - box.low[i]) / 2
            if widened(reach, variances[i], depth) > lattice.half:
                room = sqrt(feature_variance(lattice)) / self.coarsest * lattice.fill * (lattice.half - 0.5)
                room = max(room, LEAST_GROWTH * reach)
                variances[i] = min(variances[i], ((room - reach) / CLIFF_REACH) ** 2, (room**2 - reach**2) / depth)
            box.low[i] = mean[i] - widened(mean[i] - box.low[i], variances[i], depth)
            box.high[i] = mean[i] + widened(box.high[i] - mean[i], variances[i], depth)
        if fit(lattice, &self.basis, &box, lattice.least_fill, stretch):
            reframe(lattice, &self.basis)
            for i in range(self.n):
                variances[i] /= stretch[i] * stretch[i]
                self.pending[i] /= stretch[i] * stretch[i]
        self.basis = identity_map(self.n)

    cdef void add_variances(self, const double* variances) noexcept nogil:
        cdef int axis
        for axis in range(self.n):
            if variances[axis] > 1e-18:
                self.blur(axis, variances[axis])

    cdef void blur(self, int axis, double variance) noexcept nogil:
        cdef Lattice* lattice = self.lattice
        cdef Py_ssize_t reach = gaussian_reach(variance, lattice.side), step = 1, start = 0
        cdef double* block = self.padded_rows + lattice.size
        for _ in range(axis + 1, self.n):
            step *= lattice.side
        cdef Py_ssize_t length = step * lattice.side
        gaussian_taps(self.taps, variance, reach)
        memset(block + length, 0, reach * step * sizeof(double))
        while start < lattice.size:
            memcpy(block, lattice.masses + start, length * sizeof(double))
            smooth(lattice.masses + start, block, step, variance, self.taps, reach, length)
            start += length


cdef inline double widened(double reach, double variance, double depth) noexcept nogil:
    """How far a tail extends after noise, whether it is a cliff or a Gaussian's."""
    return max(reach + CLIFF_REACH * sqrt(variance), sqrt(reach * reach + depth * variance))


cdef double orthonormalise(double* rows, int width, int row, double* shares) noexcept nogil:
    """Gram and Schmidt's step, twice over. Adds what it removes to `shares`, and returns the length left."""
    cdef double* own = rows + row * width
    cdef double share, length
    cdef int j, k
    for _ in range(2):
        for j in range(row):
            share = inner(width, own, rows + j * width)
            for k in range(width):
                own[k] -= share * rows[j * width + k]
            if shares != NULL:
                shares[j] += share
    length = sqrt(inner(width, own, own))
    for k in range(width):
        own[k] /= length
    return length


cdef void complete(double* rows, int n, int row) noexcept nogil:
    """Any unit vector at right angles to the rows before."""
    cdef int axis, k
    for axis in range(n):
        for k in range(n):
            rows[row * n + k] = k == axis
        if fabs(orthonormalise(rows, n, row, NULL)) > 0.5:
            return

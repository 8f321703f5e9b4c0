"""What `grid`, `yau_yau` and `direct` share: the update, the moments, angles and the density's way in and out."""

from libc.math cimport M_PI, erfc, fabs, isfinite, log, rint, sqrt
from libc.string cimport memcpy

from ..core.kernel cimport Observation, wrap_angle
from ..core.rules cimport DEGENERATE, FAILED, OK
from ..core.system cimport System
from ..dynamics.point_likelihood cimport log_constant
from ..numerics.linalg cimport cholesky
from ..numerics.memory cimport address, padded, to_array
from ..numerics.vector cimport add_scaled, centred_dot, dot, exponentiate, fill, penalise, wrap_near
from .affine_map cimport AffineMap, compose, determinant, identity_map, inverse_map, map_points
from .lattice cimport (
    HEAVY_EDGE,
    RESOLVED,
    Box,
    Window,
    adopt,
    attach,
    bound,
    check_mass,
    look_up,
    look_up_map,
    masses_offset,
    read_moments,
    remember,
    trace,
)

import numpy as np

cdef double SEAM = 0.3          # radians: the width over which a folded density passes from one turn to the next
cdef double SEAM_REACH = 6.5
cdef double MOST_TURNS = 12     # to either side. A density that spans more is as good as uniform


cdef class DensityKernel(Kernel):
    def __init__(self, System system not None, Diffuser diffuser not None):
        cdef Py_ssize_t moments = system.n + system.n * system.n
        self.diffuser, self.lattice, self.window_at = diffuser, diffuser.lattice, padded(moments)
        # The zeros at the end are there because `survey` reads one value past the masses.
        super().__init__(system, self.window_at - moments + masses_offset() + self.lattice.size + 8)
        self.conditioner, self.weighs_points = Conditioner(system, diffuser), True
        self.folded = self.arena.doubles(self.lattice.size if system.has_angles else 0)

    @property
    def side(self):
        return self.lattice.side

    @property
    def span(self):
        """How many cells of an axis a density should cover at the start."""
        return 2 * int(self.lattice.fill * (self.lattice.half - 1))

    def start_from(self, origin, axes, logs, bint lost_mass):
        """Sets the state from a log-density at the points origin + axes u, with u counted from the middle."""
        cdef Lattice* lattice = self.lattice
        cdef int n = self.n, i
        self.bind()
        lattice.window.mapping = identity_map(n)
        for i in range(n * n):
            lattice.window.mapping.origin[i // n], lattice.window.mapping.axes[i] = origin[i // n], axes[i // n][i % n]
        values = np.ascontiguousarray(np.reshape(logs, lattice.size), float)
        memcpy(lattice.values, address(values), values.nbytes)
        adopt(lattice, lattice.values)
        lattice.window.trust, lattice.window.lost_mass = 10 * lattice.tail, lost_mass
        self.write_moments()

    def read_window(self):
        """The origin and the axes of the lattice, and its masses, which sum to one."""
        cdef int n = self.n
        self.bind()
        cdef Window* window = self.lattice.window
        masses = to_array(self.lattice.masses, self.lattice.size).reshape((self.lattice.side,) * n) / window.total
        return to_array(window.mapping.origin, n), to_array(window.mapping.axes, n * n).reshape(n, n), masses

    def masses_at(self, cells):
        """Interpolates those masses. `cells` has a row per axis."""
        cdef Py_ssize_t count = cells.shape[1]
        where, logs = np.zeros((self.n, padded(count))), np.empty(padded(count))
        where[:, :count] = cells
        self.bind()
        remember(self.lattice)
        look_up(self.lattice, <double*>address(where), <double*>address(logs), padded(count))
        return np.exp(logs[:count]) * (self.lattice.window.peak / self.lattice.window.total)

    cdef void bind(self) noexcept nogil:
        attach(self.lattice, self.state + self.window_at)

    cdef void restart(self) noexcept nogil:
        cdef Lattice* lattice = self.lattice
        cdef int n = self.n, i
        cdef double spacing = sqrt(lattice.depth) / (lattice.fill * (lattice.half - 1)), least
        self.bind()
        cdef AffineMap* mapping = &lattice.window.mapping
        mapping[0] = identity_map(n)
        cholesky(n, self.state + n, mapping.axes)
        fill(lattice.values, 0, lattice.size)
        for i in range(n):
            # A state that is known exactly still needs cells of some width.
            least = 1e-11 * fabs(self.state[i]) + 1e-8 * sqrt(self.state[n + i * n + i]) + 1e-15
            mapping.origin[i], mapping.axes[i * n + i] = self.state[i], mapping.axes[i * n + i] or least
            penalise(lattice.values, lattice.cells + i * lattice.size, 0.5 * spacing * spacing, lattice.size)
        for i in range(n * n):
            mapping.axes[i] *= spacing
        adopt(lattice, lattice.values)
        lattice.window.trust, lattice.window.lost_mass = 10 * lattice.tail, 0

    cdef int predict(self, double t, double dt) noexcept nogil:
        self.bind()
        cdef int status = self.advance(t, dt)
        if not self.lattice.window.total > 0:
            return status | FAILED
        if self.system.has_angles:
            self.write_moments()
        return status | DEGENERATE if self.lattice.window.overlap < RESOLVED else status

    cdef int advance(self, double t, double dt) noexcept nogil:
        return FAILED

    cdef int update(self, Observation* obs) noexcept nogil:
        """p(x) <- p(x) p(z | x) / p(z), Bayes's rule, on each of the lattice's side^n cells (Bucy and Senne, 1971)."""
        self.bind()
        if not self.conditioner.expect(obs):
            return FAILED
        cdef double power = self.conditioner.fuse(obs, 1), log_evidence = self.conditioner.log_evidence
        if 0 < power < 1 and self.system.has_angles:
            # What no window resolves may be one peak seen on two turns.
            self.write_moments()
            self.fold()
            self.conditioner.evaluate(obs)
            power += self.conditioner.fuse(obs, 1 - power)
            log_evidence += self.conditioner.log_evidence
        obs.log_likelihood = log_evidence + log_constant(obs, power)
        if not isfinite(log_evidence):
            return FAILED
        return OK if power > 1 - 1e-12 else DEGENERATE

    cdef int finish(self) noexcept nogil:
        self.bind()
        self.write_moments()
        cdef Window* window = self.lattice.window
        cdef bint sound = window.lost_mass == 0 and window.overlap >= RESOLVED and window.edge < HEAVY_EDGE
        window.lost_mass = 0
        return self.check_moments() | (OK if sound else DEGENERATE)

    cdef void write_moments(self) noexcept nogil:
        if not self.system.has_angles:
            read_moments(self.lattice, self.state, self.state + self.n)
        elif self.wrap_moments():
            self.fold()
            self.wrap_moments()

    cdef double angle_reach(self, int state) noexcept nogil:
        """Half the window's extent."""
        cdef double reach = 0
        cdef int j
        for j in range(self.n):
            reach += fabs(self.lattice.window.mapping.axes[state * self.n + j]) * self.lattice.half
        return reach

    cdef bint wrap_moments(self) noexcept nogil:
        """Takes the moments with each angle within pi of its mean. Returns whether the density needs folding."""
        cdef Lattice* lattice = self.lattice
        cdef Py_ssize_t n = self.n, size = lattice.size, heaviest = 0, i, j
        cdef double* cov = self.state + n
        cdef double scale = 1 / lattice.window.total, unwrapped
        cdef bint wide = False, unfolded = False
        for i in range(n):
            if self.system.is_angle[i]:
                lattice.window.mapping.origin[i] = wrap_angle(lattice.window.mapping.origin[i])
                wide |= self.angle_reach(i) > M_PI
        read_moments(lattice, self.state, cov)
        if not wide:
            return False
        map_points(n, &lattice.window.mapping, lattice.cells, lattice.points, size)
        while heaviest < size - 1 and lattice.masses[heaviest] < lattice.window.peak:
            heaviest += 1
        for i in range(n):
            if self.system.is_angle[i]:
                self.state[i] = lattice.points[i * size + heaviest]
                for _ in range(2):
                    wrap_near(lattice.points + i * size, self.state[i], size)
                    self.state[i] = scale * dot(lattice.masses, lattice.points + i * size, size)
            unwrapped = cov[i * n + i]
            for j in range(i + 1):
                cov[i * n + j] = cov[j * n + i] = scale * centred_dot(
                    lattice.masses, lattice.points + i * size, self.state[i], lattice.points + j * size, self.state[j],
                    size,
                )
            unfolded |= self.system.is_angle[i] != 0 and unwrapped > 1.1 * cov[i * n + i]
        return unfolded

    cdef void fold(self) noexcept nogil:
        cdef int i
        for i in range(self.n):
            if self.system.is_angle[i] and self.angle_reach(i) > M_PI:
                self.fold_angle(i)

    cdef void fold_angle(self, int state) noexcept nogil:
        """Adds up the turns, and keeps the one round the mean with soft ends that overlap to make it whole."""
        cdef Lattice* lattice = self.lattice
        cdef Py_ssize_t n = self.n, size = lattice.size, i, k
        cdef AffineMap* mapping = &lattice.window.mapping
        cdef double reach = self.angle_reach(state), room = lattice.fill * (lattice.half - 0.5), offset
        cdef double squeeze = min(1, 2 * M_PI * MOST_TURNS / reach)
        for i in range(n):
            mapping.axes[state * n + i] *= squeeze
        if squeeze < 1 and n > 1:
            lattice.window.lost_mass = 1
        remember(lattice)
        cdef AffineMap to_source = inverse_map(n, mapping), upright = identity_map(n)
        cdef double nearest = 2 * M_PI * rint((mapping.origin[state] - self.state[state]) / (2 * M_PI))
        cdef int turns = <int>(squeeze * reach / (2 * M_PI)) + 2, turn
        trace(lattice, lattice.tail)
        for i in range(n):
            upright.origin[i], upright.axes[i * n + i] = mapping.origin[i], self.angle_reach(i) / lattice.half
        cdef AffineMap to_upright = inverse_map(n, &upright)
        to_upright = compose(n, &to_upright, mapping)
        map_points(n, &to_upright, lattice.samples, lattice.moved, lattice.sample_count)
        cdef Box box = bound(lattice, lattice.moved)
        for i in range(n):
            upright.origin[i] += upright.axes[i * n + i] * (box.low[i] + box.high[i]) / 2
            upright.axes[i * n + i] *= (box.high[i] - box.low[i]) / (2 * room)
        upright.origin[state], upright.axes[state * n + state] = self.state[state], (M_PI + SEAM * SEAM_REACH) / room

        fill(self.folded, 0, size)
        for turn in range(-turns, turns + 1):
            mapping[0] = upright
            mapping.origin[state] += nearest + 2 * M_PI * turn
            to_upright = compose(n, &to_source, mapping)
            look_up_map(lattice, &to_upright, lattice.values)
            exponentiate(lattice.values, 0, lattice.points, size)
            add_scaled(self.folded, self.folded, 1, lattice.points, size)
        mapping[0] = upright
        for k in range(size):
            offset = fabs(lattice.cells[state * size + k]) * upright.axes[state * n + state]
            lattice.values[k] = log(self.folded[k] * erfc((offset - M_PI) / (SEAM * sqrt(2))) / 2)
        check_mass(lattice, adopt(lattice, lattice.values), determinant(n, to_upright.axes))

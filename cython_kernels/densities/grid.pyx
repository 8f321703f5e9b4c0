"""The grid filter: the Zakai equation by splitting, with the drift followed along its characteristics."""

cimport cython
from cpython.object cimport PyObject
from libc.math cimport INFINITY, NAN, fabs, log, sqrt

from ..core.program cimport Program
from ..core.rules cimport FAILED
from ..core.system cimport System
from ..numerics.linalg cimport multiply
from ..numerics.vector cimport add_scaled, exponentiate, fill
from .affine_map cimport AffineMap, compose, determinant, inverse_map, invert, map_point, map_points
from .lattice cimport Box, Lattice, adopt, bound, check_mass, look_up, look_up_map, remember, trace
from .lattice_arithmetic cimport logarithm
from .linear_prediction cimport Diffuser
from .operator_splitting cimport SplittingKernel
from .transition_sum cimport Scatterer

cdef double WILDEST_SQUEEZE = 8     # in logarithms. No substep does more, so a path that does has gone astray
cdef double GENTLE_BEND = 0.6       # how far a map's Jacobian may stray from that at the mean, for it to be inverted
cdef int NEWTON_STEPS = 8


@cython.final
cdef class GridFilter(SplittingKernel):
    """`fields` has the drift in Stratonovich's form and then each source of noise, each with its divergence."""

    cdef tuple fields
    cdef PyObject** programs
    cdef int source_count
    cdef Scatterer scatterer
    cdef double* path       # positions, and then the logarithm of how much the flow has stretched the volume
    cdef double* staged
    cdef double* stage_rate
    cdef double* total
    cdef double* mixture

    def __init__(self, System system not None, Diffuser diffuser not None, fields):
        super().__init__(system, diffuser)
        self.fields, self.source_count = tuple(fields), len(fields) - 1
        self.programs = <PyObject**>self.arena.take(len(fields) * sizeof(PyObject*))
        for i, field in enumerate(self.fields):
            self.programs[i] = <PyObject*><Program?>field
        cdef bint linear = system.linear_motion and system.additive
        cdef Py_ssize_t rows = 0 if linear else (self.n + 1) * max(self.lattice.size, self.lattice.most_samples)
        self.path, self.staged = self.arena.doubles(rows), self.arena.doubles(rows)
        self.stage_rate, self.total = self.arena.doubles(rows), self.arena.doubles(rows)
        self.mixture = self.arena.doubles(0 if system.additive else self.lattice.size)
        if system.period and not linear:
            self.scatterer = Scatterer(system, self.diffuser)

    cdef int substep(self, double t, double h) noexcept nogil:
        """Strang's splitting, in which the outer part comes in two halves."""
        cdef int status, source
        if self.system.period != 0:
            return self.iterate(t)
        if self.system.additive:
            return self.drift(t, h, True)
        status = self.drift(t, h / 2, False)
        for source in range(0 if status & FAILED else self.source_count):
            self.shake(1 + source, t + h / 2, sqrt(3 * h))
        return status if status & FAILED else status | self.drift(t + h / 2, h / 2, False)

    cdef int drift(self, double t, double h, bint noisy) noexcept nogil:
        cdef int status = self.advect(t, h, noisy)
        if status & FAILED:
            return status
        if not noisy:
            self.straighten()
        self.diffuser.diffuse(0.5)
        self.warp(t, h)
        if noisy:
            self.diffuser.diffuse(1)
        return status

    cdef void warp(self, double t, double h) noexcept nogil:
        """What the motion does beyond its linearisation: each new point takes the density from where it came."""
        cdef Lattice* lattice = self.lattice
        self.recall_start()
        trace(lattice, lattice.tail)
        cdef Py_ssize_t n = self.n, size = lattice.size, count = lattice.sample_count
        if self.system.period != 0:
            map_points(n, &self.start, lattice.samples, self.staged, count)
            self.system.motion.run_block(self.staged, count, self.system.env, self.path, count, count)
        else:
            map_points(n, &self.start, lattice.samples, self.path, count)
            self.follow(0, t, h, h, count)
        cdef Box box = self.bound_path()
        cdef AffineMap basis = self.refit(&box)
        remember(lattice)
        lattice.window.mapping = compose(n, &lattice.source.mapping, &basis)
        map_points(n, &lattice.window.mapping, lattice.cells, self.path, size)
        if self.system.period != 0:
            self.undo_map(t, &basis)
        else:
            self.follow(0, t + h, -h, -h, size)
        self.look_back(&self.start)
        cdef double volume = determinant(n, basis.axes)
        if self.system.period == 0:
            volume *= determinant(n, self.flow.transition)
        check_mass(lattice, adopt(lattice, lattice.values), volume)

    cdef void shake(self, int field, double t, double reach) noexcept nogil:
        """One source of noise, as the flow along its gain for a Gaussian time (Ninomiya and Victoir, 2008).

        Gauss and Hermite's three points stand for that time: 0 with a weight of 2/3, and `reach` either way.
        """
        cdef Lattice* lattice = self.lattice
        cdef Py_ssize_t n = self.n, size = lattice.size, i
        cdef Box box, other
        cdef int side
        trace(lattice, lattice.tail)
        box = bound(lattice, lattice.samples)
        for side in range(-1, 2, 2):
            map_points(n, &lattice.window.mapping, lattice.samples, self.path, lattice.sample_count)
            self.follow(field, t, 0, side * reach, lattice.sample_count)
            other = self.bound_path()
            for i in range(n):
                box.low[i], box.high[i] = min(box.low[i], other.low[i]), max(box.high[i], other.high[i])
        cdef AffineMap basis = self.refit(&box)
        remember(lattice)
        fill(self.mixture, 0, size)
        for side in range(-1, 2):
            if side == 0:
                look_up_map(lattice, &basis, lattice.values)
            else:
                lattice.window.mapping = compose(n, &lattice.source.mapping, &basis)
                map_points(n, &lattice.window.mapping, lattice.cells, self.path, size)
                self.follow(field, t, 0, side * reach, size)
                self.look_back(&lattice.source.mapping)
            exponentiate(lattice.values, 0, self.staged, size)
            add_scaled(self.mixture, self.mixture, (1 if side else 4) / 6.0, self.staged, size)
        logarithm(lattice.values, self.mixture, 1, size)
        check_mass(lattice, adopt(lattice, lattice.values), determinant(n, basis.axes))

    cdef Box bound_path(self) noexcept nogil:
        cdef Lattice* lattice = self.lattice
        cdef AffineMap to_cells = inverse_map(self.n, &lattice.window.mapping)
        map_points(self.n, &to_cells, self.path, lattice.moved, lattice.sample_count)
        return bound(lattice, lattice.moved)

    cdef void look_back(self, const AffineMap* source) noexcept nogil:
        """Into the lattice's values: the remembered log-density at the path's ends, less the stretch on the way."""
        cdef Lattice* lattice = self.lattice
        cdef Py_ssize_t size = lattice.size, k
        cdef const double* stretch = self.path + self.n * size
        cdef AffineMap to_cells = inverse_map(self.n, source)
        map_points(self.n, &to_cells, self.path, lattice.points, size)
        look_up(lattice, lattice.points, lattice.values, size)
        for k in range(size):
            lattice.values[k] = lattice.values[k] + stretch[k] if fabs(stretch[k]) < WILDEST_SQUEEZE else -INFINITY

    cdef void follow(self, int field, double t, double elapsed, double h, Py_ssize_t count) noexcept nogil:
        """A Runge-Kutta step of length h along a field, during which this much time passes."""
        cdef Py_ssize_t length = (self.n + 1) * count
        cdef double* env = self.system.env
        cdef double share
        cdef int stage
        fill(self.path + self.n * count, 0, count)
        for stage in range(4):
            share = (stage + 1) // 2 / 2.0
            env[0] = t + share * elapsed
            if stage:
                add_scaled(self.staged, self.path, share * h, self.total if stage == 1 else self.stage_rate, length)
            (<Program>self.programs[field]).run_block(
                self.staged if stage else self.path, count, env, self.stage_rate if stage else self.total, count, count
            )
            if stage:
                add_scaled(self.total, self.total, 1 if stage == 3 else 2, self.stage_rate, length)
        add_scaled(self.path, self.path, h / 6, self.total, length)

    cdef int iterate(self, double t) noexcept nogil:
        if not (self.system.additive and self.is_gentle(t)):
            return self.scatterer.scatter(t)
        cdef int status = self.advect(t, self.system.period, True)
        if not status & FAILED:
            self.diffuser.diffuse(0)
            self.warp(t, self.system.period)
            self.diffuser.diffuse(1)
        return status

    cdef bint is_gentle(self, double t) noexcept nogil:
        """Whether the map is near enough to its linearisation, all over the support, to be one to one."""
        cdef Lattice* lattice = self.lattice
        cdef Py_ssize_t n = self.n, i, k
        cdef double[3] u, x
        cdef double[9] stage_rate, backward, bend
        cdef double[21] local
        cdef double strayed
        trace(lattice, lattice.tail)
        map_point(n, &lattice.window.mapping, lattice.window.mean, x)
        self.flow.linearise(x, t, local)
        multiply(n, local + n, lattice.window.mapping.axes, stage_rate)
        invert(n, stage_rate, backward)
        if not fabs(determinant(n, local + n)) > 1e-8:
            return False
        for k in range(lattice.sample_count):
            for i in range(n):
                u[i] = lattice.samples[i * lattice.sample_count + k]
            map_point(n, &lattice.window.mapping, u, x)
            self.flow.linearise(x, t, local)
            multiply(n, local + n, lattice.window.mapping.axes, stage_rate)
            multiply(n, backward, stage_rate, bend)
            strayed = 0
            for i in range(n * n):
                strayed += (bend[i] - (i % (n + 1) == 0)) ** 2
            if not strayed < GENTLE_BEND * GENTLE_BEND:
                return False
        return True

    cdef void undo_map(self, double t, const AffineMap* basis) noexcept nogil:
        """Replaces each point of the path by the one that the map takes to it, by Newton's method."""
        cdef Lattice* lattice = self.lattice
        cdef Py_ssize_t n = self.n, size = lattice.size, i, j, k
        cdef AffineMap guess = compose(n, &self.start, basis)
        cdef double[3] x, residual
        cdef double[3] tolerance = [0, 0, 0]
        cdef double[9] backward
        cdef double[21] local
        cdef double stretch, usual = determinant(n, self.flow.transition)
        cdef bint close
        map_points(n, &guess, lattice.cells, self.staged, size)
        for i in range(n * n):
            tolerance[i // n] += 1e-6 * fabs(lattice.window.mapping.axes[i]) + 1e-15 * fabs(self.after[i // n])
        for k in range(size):
            stretch = NAN
            for i in range(n):
                x[i] = self.staged[i * size + k]
            for _ in range(NEWTON_STEPS):
                self.flow.linearise(x, t, local)
                close = True
                for i in range(n):
                    residual[i] = local[i] - self.path[i * size + k]
                    close &= fabs(residual[i]) <= tolerance[i]
                if close:
                    stretch = -log(determinant(n, local + n) / usual)
                    break
                invert(n, local + n, backward)
                for i in range(n):
                    for j in range(n):
                        x[i] -= backward[i * n + j] * residual[j]
            for i in range(n):
                self.path[i * size + k] = x[i]
            self.path[n * size + k] = stretch

"""The direct method of Chen, Luo and Yau (2017) for time-varying Yau systems."""

cimport cython
from libc.math cimport fabs, isfinite, pow, rint, sqrt
from libc.string cimport memcpy, memset

from ..core.program cimport Program
from ..core.rules cimport DEGENERATE, FAILED, OK
from ..core.system cimport System
from ..dynamics.flow cimport Flow
from ..numerics.linalg cimport multiply, transform_cov
from ..numerics.vector cimport add_scaled, fill
from .affine_map cimport AffineMap, compose, identity_map, invert, map_point, map_points
from .density_kernel cimport DensityKernel
from .drift_removal cimport Gauge, TiltedDiffuser
from .fundamental_solution cimport HIGHEST_ORDER, Exponent, Potential, sum_series
from .lattice cimport Lattice, read_moments

cdef double LONGEST_ARC = 0.3       # a substep times the potential's rate; the series diverges at pi
cdef double STEEPEST_TILT = 0.25    # a substep times the squared gradient of phi
cdef double CURVATURE_TOLERANCE = 1e-3


@cython.final
cdef class DirectFilter(DensityKernel):
    """_derive/densities/direct.py has the programs. `fitting` turns values at the `nodes` into a power series."""

    cdef TiltedDiffuser tilt
    cdef Flow flow
    cdef Program root, force, absorption
    cdef int order, node_count
    cdef double longest
    cdef double* nodes
    cdef double* fitting
    cdef double reach[2]        # in z: how far to either side of the mean the drift and the potential are read

    def __init__(
        self, System system not None, TiltedDiffuser tilt not None, programs, int order, nodes, fitting, double longest
    ):
        super().__init__(system, tilt)
        if not len(nodes) <= order <= HIGHEST_ORDER:
            raise ValueError(f"an order of {order} with {len(nodes)} nodes")
        self.tilt, self.flow, self.order, self.node_count, self.longest = tilt, Flow(system), order, len(nodes), longest
        self.root, self.force, self.absorption = programs["root"], programs["force"], programs.get("absorption")
        self.nodes, self.fitting = self.arena.copy_doubles(nodes), self.arena.copy_doubles(fitting)

    cdef int advance(self, double t, double dt) noexcept nogil:
        cdef double left = dt, h
        cdef Gauge start
        for _ in range(self.system.max_substeps):
            self.centre_on_mean(&start, t + (dt - left), left)
            h = self.longest_substep(&start, left)
            if not h > 0:
                return FAILED
            self.substep(&start, h)
            left -= h
            if left < 1e-12 * dt or not self.lattice.window.total > 0:
                return OK
        return DEGENERATE

    cdef void centre_on_mean(self, Gauge* gauge, double t, double left) noexcept nogil:
        """Counting z from the mean keeps the exponents small, however far the state has gone."""
        cdef int n = self.n, i
        cdef AffineMap to_z = identity_map(n)
        cdef double[4] cov
        cdef double[8] work
        read_moments(self.lattice, self.state, self.state + n)
        self.system.env[0] = t
        self.root.run(self.state, self.system.env, gauge.root)
        invert(n, gauge.root, to_z.axes)
        map_point(n, &to_z, self.state, gauge.centre)
        memcpy(cov, self.state + n, n * n * sizeof(double))
        transform_cov(n, to_z.axes, cov, NULL, work)
        for i in range(n):
            self.reach[i] = 4 * sqrt(cov[i * n + i] + min(left, 1)) + 1e-4 * fabs(gauge.centre[i])
        self.read_gauge(gauge, t)

    cdef void read_gauge(self, Gauge* gauge, double t) noexcept nogil:
        self.system.env[0] = gauge.t = t
        self.root.run(gauge.centre, self.system.env, gauge.root)
        self.secant(self.tilt.drift, gauge.centre, gauge.bend, gauge.push)

    cdef void secant(self, Program field, const double* centre, double* jacobian, double* value) noexcept nogil:
        """The symmetric affine field through the points within reach on each axis."""
        cdef int n = self.n, i, j
        cdef double[2] z, ahead, behind
        value[0] = value[n - 1] = 0
        for j in range(n):
            memcpy(z, centre, n * sizeof(double))
            z[j] = centre[j] + self.reach[j]
            field.run(z, self.system.env, ahead)
            z[j] = centre[j] - self.reach[j]
            field.run(z, self.system.env, behind)
            for i in range(n):
                jacobian[i * n + j] = (ahead[i] - behind[i]) / (2 * self.reach[j])
                value[i] += (ahead[i] + behind[i]) / (2 * n)
        if n == 2:
            jacobian[1] = jacobian[2] = (jacobian[1] + jacobian[2]) / 2

    cdef double longest_substep(self, const Gauge* start, double left) noexcept nogil:
        cdef int n = self.n, attempts = 40, i
        cdef double h = min(left, self.longest), rate = 0, squared = 0, turn = LONGEST_ARC, per_cell, steepness = 0
        cdef double rounding
        cdef double[2] at_centre
        cdef Potential potential
        self.secant(self.force, start.centre, potential.Q, potential.p)
        for i in range(n * n):
            rate, squared = rate + start.bend[i] ** 2, squared + potential.Q[i] ** 2
        rate = sqrt(max(rate, sqrt(squared)))
        if not self.tilt.flat:
            steepness = self.tilt.steepness(start, &per_cell)
            # What the series leaves out grows with the square of the distance from the mean.
            turn /= pow(1 + sqrt(sqrt(squared)) * max(self.reach[0], self.reach[n - 1]) ** 2, 1.0 / (self.order + 1))
        if not isfinite(rate + steepness):
            return 0
        h = min(h, turn / rate, STEEPEST_TILT / steepness)
        # Assumption 3 was checked round the prior. It must still hold here.
        self.force.run(start.centre, self.system.env, at_centre)
        for i in range(n):
            rounding = 1e-12 * (fabs(at_centre[i]) + rate * rate * (fabs(start.centre[0]) + fabs(start.centre[n - 1])))
            if h * self.reach[i] * (fabs(at_centre[i] - potential.p[i]) - rounding) > CURVATURE_TOLERANCE:
                self.lattice.window.lost_mass = 1
        if self.system.time_varying:
            h = self.flow.substep(self.state, self.state + n, start.t, h, &attempts)
            h /= pow(max(self.slide(start, h / 2), self.slide(start, h), 1), 1.0 / (self.order + 2))
        return left / rint(left / h + 0.499999) if left < 1e6 * h else h

    cdef double slide(self, const Gauge* start, double h) noexcept nogil:
        """How far a changing F alone moves the mean's z. Far from the origin that dwarfs what the series leaves out."""
        cdef int n = self.n
        cdef AffineMap to_x = identity_map(n), to_z = identity_map(n)
        cdef double[4] root
        cdef double[2] x, z
        memcpy(to_x.axes, start.root, n * n * sizeof(double))
        map_point(n, &to_x, start.centre, x)
        self.system.env[0] = start.t + h
        self.root.run(x, self.system.env, root)
        invert(n, root, to_z.axes)
        map_point(n, &to_z, x, z)
        return max(fabs(z[0] - start.centre[0]), fabs(z[n - 1] - start.centre[n - 1]))

    cdef Exponent fundamental_solution(self, const Gauge* start, double h) noexcept nogil:
        cdef Potential[HIGHEST_ORDER] series
        cdef Potential value
        cdef int n = self.n, count = self.node_count, node, v, i
        memset(series, 0, self.order * sizeof(Potential))
        for node in range(count):
            self.system.env[0] = start.t + h * self.nodes[node]
            self.secant(self.force, start.centre, value.Q, value.p)
            for v in range(count):
                for i in range(n * n):
                    series[v].Q[i] += self.fitting[v * count + node] * value.Q[i] / 2
                for i in range(n):
                    series[v].p[i] += self.fitting[v * count + node] * value.p[i]
        return sum_series(n, series, self.order, h)

    cdef void substep(self, const Gauge* start, double h) noexcept nogil:
        """With the substitutions' quadratic parts taken into its exponent, the fundamental solution is a weight on y
        times a Gaussian in z whose mean is affine in y."""
        cdef int n = self.n, i, j
        cdef Gauge* end = &self.tilt.gauge
        cdef Exponent exponent = self.fundamental_solution(start, h)
        cdef AffineMap motion = identity_map(n)
        cdef double[4] stiffness, compliance, pull, gain, inverse_root, transition
        cdef double[8] work
        cdef double[2] before, after
        end[0] = start[0]
        self.read_gauge(end, start.t + h)
        for i in range(n * n):
            pull[i] = exponent.B[i] + 2 * exponent.A[i] + end.bend[i]
            stiffness[i] = motion.axes[i] - h * (2 * exponent.A[i] + end.bend[i])
        invert(n, stiffness, compliance)
        multiply(n, compliance, pull, gain)
        for i in range(n):
            for j in range(n):
                motion.axes[i * n + j] += h * gain[i * n + j]
                motion.origin[i] += h * compliance[i * n + j] * (exponent.D[j] + end.push[j])
        if not self.tilt.flat or self.absorption is not None:
            self.weigh_sources(start, &exponent, &motion, gain, h)

        for i in range(n):
            before[i] = after[i] = 0
            for j in range(n):
                before[i] += start.root[i * n + j] * start.centre[j]
                after[i] += end.root[i * n + j] * (end.centre[j] + motion.origin[j])
                compliance[i * n + j] *= h
        invert(n, start.root, inverse_root)
        multiply(n, motion.axes, inverse_root, pull)
        multiply(n, end.root, pull, transition)
        transform_cov(n, end.root, compliance, NULL, work)
        self.diffuser.move(before, after, transition, compliance)
        self.diffuser.diffuse(1)
        if self.absorption is not None:
            fill(self.lattice.values, 0, self.lattice.size)
            self.give_back(end.t, h)
            self.tilt.weigh(self.lattice.values)

    cdef void weigh_sources(
        self, const Gauge* start, const Exponent* exponent, const AffineMap* motion, const double* gain, double h
    ) noexcept nogil:
        """That weight, and the change in phi from y to its Gaussian's mean. For a linear drift both are constant."""
        cdef Lattice* lattice = self.lattice
        cdef Py_ssize_t n = self.n, size = lattice.size, i, j, k
        cdef const Gauge* end = &self.tilt.gauge
        cdef AffineMap source = self.tilt.mapping_in(start), target = compose(n, motion, &source)
        cdef double linear, quadratic
        map_points(n, &source, lattice.cells, lattice.points, size)
        fill(lattice.values, 0, size)
        for i in range(n):
            linear = exponent.E[i] - start.push[i]
            for j in range(n):
                linear += motion.axes[j * n + i] * (exponent.D[j] + end.push[j])
                quadratic = exponent.C[i * n + j] + (gain[i * n + j] - start.bend[i * n + j]) / 2
                for k in range(n):
                    quadratic += exponent.B[k * n + i] * motion.axes[k * n + j] / 2
                for k in range(size):
                    lattice.values[k] += quadratic * lattice.points[i * size + k] * lattice.points[j * size + k]
            add_scaled(lattice.values, lattice.values, linear, lattice.points + i * size, size)
        self.tilt.add_phi(start, &source, -1, lattice.values)
        self.tilt.add_phi(end, &target, 1, lattice.values)
        if self.absorption is not None:
            self.give_back(start.t, h)
        self.tilt.weigh(lattice.values)

    cdef void give_back(self, double t, double h) noexcept nogil:
        """Half of what the sensors' term in the potential absorbs: the update applies it, if a reading comes."""
        cdef Lattice* lattice = self.lattice
        cdef Py_ssize_t size = lattice.size
        map_points(self.n, &lattice.window.mapping, lattice.cells, lattice.points, size)
        self.system.env[0] = t
        self.absorption.run_block(lattice.points, size, self.system.env, self.tilt.phi, size, size)
        add_scaled(lattice.values, lattice.values, h / 4, self.tilt.phi, size)

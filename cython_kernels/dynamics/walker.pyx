"""Moves one simulated point, in pieces short enough for its rotations, its bounds and the integrals of its sensors."""

from libc.math cimport fabs, rint, sqrt
from libc.string cimport memcpy, memset

from ..core.program cimport Program
from ..core.rules cimport DEGENERATE, FAILED, OK
from ..numerics.linalg cimport inner
from ..numerics.quaternions cimport rotate_by
from ..numerics.vector cimport GENERATOR_WORDS, fill, seed_generator

import numpy as np

cdef enum:
    NODES = 5

# Lobatto's four-point rule, and Simpson's as its check. No period fits the nodes of both.
cdef double[NODES] TIMES = [0, 0.276393202250021, 0.5, 0.723606797749979, 1]
cdef double[NODES] LOBATTO = [1 / 12.0, 5 / 12.0, 0, 5 / 12.0, 1 / 12.0]
cdef double[NODES] SIMPSON = [1 / 6.0, 0, 4 / 6.0, 0, 1 / 6.0]
cdef double INTEGRAL_TOLERANCE = 1e-4   # for Simpson's rule, of the range of h over the piece
cdef int PIECES_AT_A_BOUND = 64
cdef int CURVATURE_CUTS = 16


cdef class Walker:
    def __init__(self, System system not None, bounds, integrated, uint64_t seed):
        cdef int n = system.n
        self.system, self.n, self.arena = system, n, Arena()
        self.propagator, self.flow = PointPropagator(system, 1), Flow(system)
        self.propagator.step_size.most_cuts = CURVATURE_CUTS
        self.integrated, self.integrated_count = self.arena.copy_ints(integrated), len(integrated)
        self.width = sum([system.programs[f"measure_{sensor}"].outputs for sensor in integrated])
        if np.isfinite(bounds).any():
            self.bounds = self.arena.copy_doubles(np.reshape(bounds, 2 * n))
        self.x, self.pilot = self.arena.doubles(n + n * n), self.arena.doubles(n + n * n)
        self.shaken, self.diffusion = self.arena.doubles(n), self.arena.doubles(n)
        self.points = self.arena.doubles(n * self.propagator.stride)
        self.averages, self.readings = self.arena.doubles(self.width), self.arena.doubles(NODES * self.width)
        self.generator = <uint64_t*>self.arena.doubles(GENERATOR_WORDS)
        seed_generator(self.generator, seed)

    cdef int walk(self, double t, double dt) noexcept nogil:
        cdef int status = OK
        self.settle()
        if dt > 0 and self.system.period != 0:
            status = self.iterate(t, rint(dt / self.system.period))
        elif dt > 0 and (self.width or self.system.rotation_count or self.bounds != NULL):
            return self.integrate(t, dt)
        elif dt > 0:
            return self.advance(t, dt)
        self.read(self.x, t + dt, self.averages)
        return status

    cdef int iterate(self, double t, double count) noexcept nogil:
        cdef double period = self.system.period
        cdef int status = DEGENERATE if count > self.system.max_substeps else OK, k
        if self.bounds == NULL and not self.system.rotation_count:
            return self.advance(t, count * period)
        for k in range(<int>min(count, self.system.max_substeps)):
            status |= self.advance(t + k * period, period)
        return status

    cdef int integrate(self, double t, double dt) noexcept nogil:
        """A piece's length is settled before its noise is drawn, or the choice would bias the path."""
        cdef int n = self.n, status = OK, i
        cdef double left = dt, h = dt, longest = dt
        cdef double least = dt / self.system.max_substeps, unsuited = 0
        memset(self.averages, 0, self.width * sizeof(double))
        while left > 1e-12 * dt and not status & FAILED:
            self.flow.linearise(self.x, t + (dt - left), self.flow.knots)
            for i in range(n):
                self.diffusion[i] = self.flow.knots[n + (n + i) * n + i]
                if self.width and self.diffusion[i] > 0:
                    # With one piece the integral of a random walk would have 4% too much variance.
                    longest = min(longest, dt / 2)
            h = min(2 * h, longest, left)
            while self.bounds != NULL and h > dt / PIECES_AT_A_BOUND and may_meet_bound(self, h):
                h /= 2
            while not self.suits(t + (dt - left), h):
                if h <= least:
                    unsuited += h
                    break
                h /= 2
            status |= self.cross(t + (dt - left), h, h / dt)
            left -= h
        return status | DEGENERATE if unsuited > dt / 4 else status

    cdef int cross(self, double t, double h, double share) noexcept nogil:
        cdef int status = OK, node, c
        cdef double reached = 0
        if not self.width:
            return self.advance(t, h)
        for node in range(NODES):
            if LOBATTO[node] != 0:
                if node:
                    status |= self.advance(t + reached * h, (TIMES[node] - reached) * h)
                reached = TIMES[node]
                self.read(self.x, t + reached * h, self.readings)
                for c in range(self.width):
                    self.averages[c] += share * LOBATTO[node] * self.readings[c]
        return status

    cdef int advance(self, double t, double h) noexcept nogil:
        cdef Py_ssize_t stride = self.propagator.stride, i
        for i in range(self.n):
            fill(self.points + i * stride, self.x[i], stride)
        cdef int status = self.propagator.advance(self.points, self.generator, self.x, t, h)
        for i in range(self.n):
            self.x[i] = self.points[i * stride]
        self.settle()
        return status

    cdef void settle(self) noexcept nogil:
        cdef int i
        for i in range(0 if self.bounds == NULL else self.n):
            if self.x[i] < self.bounds[2 * i] or self.x[i] > self.bounds[2 * i + 1]:
                self.x[i] = self.bounds[2 * i + (self.x[i] > self.bounds[2 * i])]
        for i in range(self.system.rotation_count):
            rotate_by(self.system.env + self.system.nominal_slot + 4 * i, self.x + self.system.rotation_at[i])
            memset(self.x + self.system.rotation_at[i], 0, 3 * sizeof(double))

    cdef void read(self, const double* x, double t, double* out) noexcept nogil:
        cdef int k
        self.system.env[0] = t
        for k in range(self.integrated_count):
            self.system.measure(self.integrated[k], x, out)
            out += (<Program>self.system.measures[self.integrated[k]]).outputs

    cdef bint suits(self, double t, double h) noexcept nogil:
        """Tries the piece on a path without noise, which leans by as much as the noise would move it."""
        cdef int n = self.n, node, i, c
        cdef double difference, extent, value
        if not (self.width or self.system.rotation_count):
            return True
        memcpy(self.pilot, self.x, n * sizeof(double))
        for node in range(NODES):
            if node:
                self.flow.propagate(
                    self.pilot, self.pilot + n, t + TIMES[node - 1] * h, (TIMES[node] - TIMES[node - 1]) * h
                )
            for i in range(n):
                self.shaken[i] = self.pilot[i] + TIMES[node] * sqrt(h * self.diffusion[i])
            if not self.rotates_little(self.shaken):
                return False
            self.read(self.shaken, t + TIMES[node] * h, self.readings + node * self.width)
        for c in range(self.width):
            difference = extent = 0
            for node in range(NODES):
                value = self.readings[node * self.width + c] - self.readings[c]
                difference += (LOBATTO[node] - SIMPSON[node]) * value
                extent = max(extent, fabs(value))
            if fabs(difference) > INTEGRAL_TOLERANCE * extent + 1e-13 * fabs(self.readings[c]):
                return False
        return True

    cdef bint rotates_little(self, const double* x) noexcept nogil:
        cdef int i
        for i in range(self.system.rotation_count):
            if inner(3, x + self.system.rotation_at[i], x + self.system.rotation_at[i]) > 1:
                return False
        return True


cdef bint may_meet_bound(Walker walker, double h) noexcept nogil:
    """Judged by the linearisation in the first knot, to second order in h."""
    cdef const double* drift = walker.flow.knots
    cdef int n = walker.n, i
    cdef double end, reach
    for i in range(n):
        end = walker.x[i] + h * drift[i]
        reach = 3 * sqrt(h * walker.diffusion[i]) + h * h * fabs(inner(n, drift + n + i * n, drift))
        if end - reach < walker.bounds[2 * i] or end + reach > walker.bounds[2 * i + 1]:
            return True
    return False

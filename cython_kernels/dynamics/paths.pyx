"""Draws one path of the model, and evaluates programs along it."""

cimport cython
from libc.math cimport cos, rint, sin, sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from ..core.program cimport Program
from ..core.system cimport System
from ..numerics.memory cimport Arena, address
from ..numerics.vector cimport GENERATOR_WORDS, fill, seed_generator
from .point_motion cimport Cloud

import numpy as np


@cython.final
cdef class Wanderer:
    """One point on its way, in the system's own environment."""
    cdef System system
    cdef Cloud cloud
    cdef Arena arena
    cdef double* x              # followed by a covariance of zeros
    cdef double* lanes
    cdef const double* bounds
    cdef double now
    cdef uint64_t[GENERATOR_WORDS] generator

    def __init__(self, System system, model, start, uint64_t seed):
        self.system, self.cloud, self.arena = system, Cloud(system, 1), Arena()
        self.x = self.arena.copy_doubles(np.append(np.reshape(start, system.n), np.zeros(system.n * system.n)))
        self.lanes = self.arena.doubles(system.n * self.cloud.stride)
        self.bounds = self.arena.copy_doubles(np.reshape(model.bounds, 2 * system.n))
        seed_generator(self.generator, seed)

    cdef void move_to(self, double t) noexcept nogil:
        cdef Py_ssize_t stride = self.cloud.stride, i
        cdef double span = t - self.now
        if span > 0:
            if self.system.dt_slot >= 0:
                self.system.env[self.system.dt_slot], span = span, 1
            for i in range(self.system.n):
                fill(self.lanes + i * stride, self.x[i], stride)
            self.cloud.advance(self.lanes, self.generator, self.x, self.now, span)
            for i in range(self.system.n):
                self.x[i] = self.lanes[i * stride]
        self.now = t
        for i in range(self.system.n):
            if self.x[i] < self.bounds[2 * i]:
                self.x[i] = self.bounds[2 * i]
            elif self.x[i] > self.bounds[2 * i + 1]:
                self.x[i] = self.bounds[2 * i + 1]
        for i in range(self.system.rotation_count):
            fold_into_anchor(self.system.env + self.system.anchor_slot + 4 * i, self.x + self.system.rotation_at[i])


cdef void fold_into_anchor(double* q, double* e) noexcept nogil:
    """q <- q exp(e), and e <- 0."""
    cdef double angle = sqrt(e[0] * e[0] + e[1] * e[1] + e[2] * e[2])
    cdef double scale = sin(angle / 2) / angle if angle > 0 else 0.5
    cdef double w = cos(angle / 2), x = scale * e[0], y = scale * e[1], z = scale * e[2]
    w, x, y, z = (
        q[0] * w - q[1] * x - q[2] * y - q[3] * z,
        q[0] * x + q[1] * w + q[2] * z - q[3] * y,
        q[0] * y - q[1] * z + q[2] * w + q[3] * x,
        q[0] * z + q[1] * y - q[2] * x + q[3] * w,
    )
    scale = 1 / sqrt(w * w + x * x + y * y + z * z)
    q[0], q[1], q[2], q[3] = scale * w, scale * x, scale * y, scale * z
    e[0] = e[1] = e[2] = 0


def draw_path(System system not None, model, start, envs, uint64_t seed, Program drive, driven):
    """The states at each row of `envs`, which holds that row's time since the start, inputs and constants.

    The rows get their anchors, and their times are rounded to a discrete model's grid. The first outputs of `drive` at
    each row are the inputs `driven` for the next interval, and are written to the row that reports that interval.
    """
    if envs.dtype != np.float64 or not envs.flags.c_contiguous or envs.shape[1:] != (system.env_size,):
        raise ValueError("expected a contiguous row of the environment per time")
    cdef Py_ssize_t rows = len(envs), size = system.env_size, n = system.n, count = len(driven), row, i
    if count and (drive is None or drive.outputs < count or not 0 <= min(driven) <= max(driven) < system.input_count):
        raise ValueError("expected an output for each driven input")
    cdef Wanderer walker = Wanderer(system, model, start, seed)
    cdef const int* backward = walker.arena.copy_ints(model.held_backward)
    cdef const int* target = walker.arena.copy_ints(driven)
    cdef double* values = walker.arena.doubles(drive.outputs if count else 1)
    cdef double* held = walker.arena.doubles(system.input_count + 1)
    cdef double* original = walker.arena.doubles(size)
    cdef Py_ssize_t anchors = max(system.anchor_slot, 0), anchor_bytes = 4 * system.rotation_count * sizeof(double)
    cdef double* env = <double*>address(envs)
    states = np.empty((rows, n))
    cdef double* x = <double*>address(states)
    with nogil:
        memcpy(original, system.env, size * sizeof(double))
        if count and rows:
            drive.run(walker.x, env, values)
        for row in range(rows):
            if system.period != 0 and system.dt_slot < 0:
                env[0] = rint(env[0] / system.period) * system.period
            for i in range(count):
                env[1 + target[i]] = values[i]
            memcpy(env + anchors, system.env + anchors, anchor_bytes)
            memcpy(system.env, env, size * sizeof(double))
            for i in range(system.input_count):
                if not backward[i]:
                    system.env[1 + i] = held[i]
            walker.move_to(env[0])
            memcpy(env + anchors, system.env + anchors, anchor_bytes)
            memcpy(x + row * n, walker.x, n * sizeof(double))
            if count:
                drive.run(walker.x, env, values)
            for i in range(count):
                if not backward[target[i]]:
                    env[1 + target[i]] = values[i]
            memcpy(held, env + 1, system.input_count * sizeof(double))
            env += size
        memcpy(system.env, original, size * sizeof(double))
    return states


def evaluate_rows(System system not None, Program program not None, points, envs):
    """The outputs at each point, in that row's environment."""
    points, envs = np.ascontiguousarray(points, np.float64), np.ascontiguousarray(envs, np.float64)
    cdef Py_ssize_t rows = len(points), row
    if points.shape != (rows, program.arguments) or envs.shape != (rows, system.env_size):
        raise ValueError("expected an environment per point")
    out = np.empty((rows, program.outputs))
    cdef const double* x = <double*>address(points)
    cdef const double* env = <double*>address(envs)
    cdef double* values = <double*>address(out)
    with nogil:
        for row in range(rows):
            program.run(x + row * program.arguments, env + row * system.env_size, values + row * program.outputs)
    return out

"""Draws one path of the model, and evaluates programs along it."""

from libc.math cimport rint
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from ..core.program cimport Program
from ..core.system cimport System
from ..numerics.memory cimport address
from .walker cimport Walker

import numpy as np


def draw_path(System system not None, bounds, start, envs, uint64_t seed, Program drive, driven, integrated):
    """The states, the means of the `integrated` sensors' h since the row before, and the status, at each row.

    A row of `envs` holds its time since the start, its inputs and its constants. It gets its quaternions; its time is
    rounded to a discrete model's grid. The first outputs of `drive` at each row are the inputs `driven` for the next
    interval, and are written to the row that reports that interval.
    """
    if envs.dtype != np.float64 or not envs.flags.c_contiguous or envs.shape[1:] != (system.env_size,):
        raise ValueError("expected a contiguous row of the environment per time")
    cdef Py_ssize_t rows = len(envs), size = system.env_size, n = system.n, count = len(driven), row, i
    if count and (drive is None or drive.outputs < count or not 0 <= min(driven) <= max(driven) < system.input_count):
        raise ValueError("expected an output for each driven input")
    cdef Walker walker = Walker(system, bounds, integrated, seed)
    memcpy(walker.x, walker.arena.copy_doubles(np.reshape(start, n)), n * sizeof(double))
    cdef const int* backward = walker.arena.copy_ints(system.spec.held_backward)
    cdef const int* target = walker.arena.copy_ints(driven)
    cdef double* values = walker.arena.doubles(drive.outputs if count else 1)
    cdef double* held = walker.arena.doubles(system.input_count + 1)
    cdef double* original = walker.arena.doubles(size)
    cdef Py_ssize_t nominals = max(system.nominal_slot, 0), nominal_bytes = 4 * system.rotation_count * sizeof(double)
    cdef double* env = <double*>address(envs)
    cdef double now = 0, span
    states, averages, statuses = np.empty((rows, n)), np.empty((rows, walker.width)), np.empty(rows, np.intc)
    cdef double* means = <double*>address(averages)
    cdef int* status = <int*>address(statuses)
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
            memcpy(env + nominals, system.env + nominals, nominal_bytes)
            memcpy(system.env, env, size * sizeof(double))
            for i in range(system.input_count):
                if not backward[i]:
                    system.env[1 + i] = held[i]
            span = env[0] - now
            if system.dt_slot >= 0 and span > 0:
                system.env[system.dt_slot], span = span, 1
            status[row], now = walker.walk(now, span), env[0]
            memcpy(means + row * walker.width, walker.averages, walker.width * sizeof(double))
            memcpy(env + nominals, system.env + nominals, nominal_bytes)
            memcpy(x + row * n, walker.x, n * sizeof(double))
            if count:
                drive.run(walker.x, env, values)
            for i in range(count):
                if not backward[target[i]]:
                    env[1 + target[i]] = values[i]
            memcpy(held, env + 1, system.input_count * sizeof(double))
            env += size
        memcpy(system.env, original, size * sizeof(double))
    return states, averages, statuses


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

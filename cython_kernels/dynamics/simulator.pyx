"""Draws one path of the model."""

from libc.math cimport rint
from libc.stdint cimport uint64_t

from ..core.system cimport System
from ..numerics.memory cimport Arena, address
from ..numerics.vector cimport GENERATOR_WORDS, fill, seed_generator
from .point_motion cimport Cloud

import numpy as np


def follow_path(System system not None, start, times, inputs, sizes, uint64_t seed):
    """The states and the noiseless readings at each time, counted from the start. Row i's inputs hold after it."""
    cdef Py_ssize_t rows = len(times), width = sum(sizes), n = system.n, row, column, i
    cdef Arena arena = Arena()
    cdef Cloud cloud = Cloud(system, 1)
    cdef const double* t = arena.copy_doubles(times)
    cdef const double* u = arena.copy_doubles(np.reshape(inputs, (rows, system.input_count)))
    cdef const int* size = arena.copy_ints(sizes)
    cdef double* moments = arena.copy_doubles(np.append(np.reshape(start, n), np.zeros(n * n)))
    cdef double* points = arena.doubles(n * cloud.stride)
    cdef double now = 0, then
    cdef uint64_t[GENERATOR_WORDS] generator
    states, readings = np.empty((rows, n)), np.empty((rows, width))
    cdef double* x = <double*>address(states)
    cdef double* z = <double*>address(readings)
    seed_generator(generator, seed)
    with nogil:
        for i in range(system.input_count):
            system.env[1 + i] = 0
        for row in range(rows):
            then = rint(t[row] / system.period) * system.period if system.period != 0 else t[row]
            if then > now:
                for i in range(n):
                    fill(points + i * cloud.stride, moments[i], cloud.stride)
                cloud.advance(points, generator, moments, now, then - now)
                for i in range(n):
                    moments[i] = points[i * cloud.stride]
            now = system.env[0] = then
            for i in range(system.input_count):
                system.env[1 + i] = u[row * system.input_count + i]
            for i in range(n):
                x[row * n + i] = moments[i]
            column = 0
            for i in range(system.sensor_count):
                system.measure(i, moments, z + row * width + column)
                column += size[i]
    return states, readings

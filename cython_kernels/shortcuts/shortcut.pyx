"""A whole step in one call: the part that every shortcut has."""

from libc.math cimport INFINITY, NAN

from ..core.system cimport System
from ..numerics.memory cimport Arena


cdef class Shortcut:
    def __init__(self, System system not None, work, double longest=INFINITY):
        self.arena, self.longest = Arena(), longest
        self.steps = <WholeStep*>self.arena.take((1 + system.sensor_count) * sizeof(WholeStep)) + 1
        self.arrays[WORK_ARRAY], self.arrays[SCALAR_ARRAY] = self.arena.copy_doubles(work), self.scalars
        self.arrays[ENV_ARRAY], self.arrays[OWNER_ARRAY] = system.env, <double*><void*>self
        self.scalars[LIKELIHOOD_SCALAR] = NAN

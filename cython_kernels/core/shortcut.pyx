"""A whole step in one call: the part that every shortcut has."""

from libc.math cimport INFINITY, NAN

from ..numerics.memory cimport Arena
from .reading cimport NO_SENSOR
from .system cimport System


cdef class Shortcut:
    def __init__(self, System system not None, work, double longest=INFINITY):
        cdef Route* route
        cdef int sensor
        self.arena, self.longest, self.sensor_count = Arena(), longest, system.sensor_count
        self.routes = <Route*>self.arena.take((1 + system.sensor_count) * sizeof(Route)) + 1
        cdef double* shared = self.arena.copy_doubles(work)
        for sensor in range(NO_SENSOR, system.sensor_count):
            route = &self.routes[sensor]
            route.arrays[WORK_ARRAY], route.arrays[ENV_ARRAY] = shared, system.env
            route.arrays[SCALAR_ARRAY], route.owner = &route.scalars[0], <void*>self
            route.scalars[NIS_SCALAR] = NAN

    @property
    def taken(self):
        """How many steps it has taken, of all streams."""
        return sum([self.routes[sensor].taken for sensor in range(NO_SENSOR, self.sensor_count)])

"""A whole step in one call: the part that every fast path has."""

from libc.math cimport INFINITY, NAN

from .reading cimport NO_SENSOR
from .system cimport System


cdef class FastPath:
    def __init__(self, System system not None, work, double longest=INFINITY):
        cdef StepCall* call
        cdef int sensor
        self.arena, self.longest, self.sensor_count = Arena(), longest, system.sensor_count
        self.calls = <StepCall*>self.arena.take((1 + system.sensor_count) * sizeof(StepCall)) + 1
        cdef double* shared = self.arena.copy_doubles(work)
        for sensor in range(NO_SENSOR, system.sensor_count):
            call = &self.calls[sensor]
            call.arrays[WORK_ARRAY], call.arrays[ENV_ARRAY] = shared, system.env
            call.arrays[SCALAR_ARRAY], call.owner = &call.scalars[0], <void*>self
            call.scalars[NIS_SCALAR] = NAN

    @property
    def taken(self):
        """How many steps it has taken, of all streams."""
        return sum([self.calls[sensor].taken for sensor in range(NO_SENSOR, self.sensor_count)])

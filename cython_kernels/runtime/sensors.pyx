"""Turns a reading of any kind of sensor into a sample with independent noises."""

cimport cython
from libc.math cimport INFINITY, isfinite, isnan

from ..core.kernel cimport Observation
from ..core.reading cimport Reading
from ..numerics.memory cimport Arena

import numpy as np

KINDS = ("sample", "increment", "cumulative")


@cython.final
cdef class Sensors:
    def __init__(self, sensors, gates):
        cdef Sensor* sensor
        cdef Arena arena = Arena()
        cdef int size
        self.arena, self.count = arena, len(sensors)
        self.table = <Sensor*>arena.take(self.count * sizeof(Sensor))
        for index, given in enumerate(sensors):
            sensor, size = &self.table[<int>index], len(given.components)
            sensor.size, sensor.first, sensor.kind = size, self.width, KINDS.index(given.kind)
            sensor.correlated = np.count_nonzero(given.cov) > size
            sensor.period, sensor.timeout, sensor.offset = given.period or 0, given.timeout or INFINITY, given.offset
            sensor.cov, sensor.is_angle = arena.copy_doubles(given.cov), arena.copy_ints(given.is_angle)
            sensor.gates = arena.copy_doubles(gates[index])
            sensor.intervals, sensor.work = arena.doubles(size), arena.doubles(2 * size * size)
            sensor.obs = Observation(
                sensor=index, size=size, count=0, index=arena.ints(size), wraps=arena.ints(size),
                z=arena.doubles(size), variance=arena.doubles(size), unmix=NULL, interval=0,
                std_per_point=False, by_formula=arena.ints(size), dof=0, side=0, log_peak=-0.9189385332046727,
                innovation=arena.doubles(size), spread=arena.doubles(size), log_likelihood=0,
            )
            self.width += size

    def tallies(self):
        return [self.table[i].tally for i in range(self.count)]


cdef void observe_any(Sensor* sensor, const Reading* reading, Total* totals, double elapsed) noexcept nogil:
    cdef Observation* obs = &sensor.obs
    cdef int count = 0, c
    cdef double value, interval = 1, variance
    cdef bint own_noise = False
    if sensor.kind == INCREMENT:
        interval = reading.interval if reading.interval != 0 else sensor.period
    for c in range(sensor.size):
        value, variance = reading.z[c], sensor.cov[c * sensor.size + c]
        if isnan(value):
            continue
        if sensor.kind == CUMULATIVE:
            value, interval = value - totals[c].value, elapsed - totals[c].elapsed
            if interval != 0 and isfinite(reading.z[c]):
                totals[c] = Total(reading.z[c], elapsed)
            if not interval > 0:
                continue
        if reading.std != NULL and not isnan(reading.std[c]):
            variance, own_noise = reading.std[c] * reading.std[c], True
        obs.index[count], obs.wraps[count], sensor.intervals[count] = c, sensor.is_angle[c], interval
        obs.z[count], obs.variance[count] = value / interval, variance / interval
        count += 1
    obs.count, obs.interval, obs.unmix = count, 0 if sensor.kind == SAMPLE else sensor.intervals[0], NULL
    if sensor.correlated and count > 1 and not own_noise:
        factor_noise(sensor)


cdef void factor_noise(Sensor* sensor) noexcept nogil:
    """Eliminates on [R | I], which leaves the variances of R = L D L' and the inverse of L."""
    cdef Observation* obs = &sensor.obs
    cdef int m = obs.count, i, j, k
    cdef double* noise = sensor.work + m * m
    cdef double factor
    obs.unmix = sensor.work
    for i in range(m):
        for j in range(m):
            # Increments that end together share the shorter of their intervals.
            factor = max(sensor.intervals[i], sensor.intervals[j])
            noise[i * m + j] = sensor.cov[obs.index[i] * sensor.size + obs.index[j]] / factor
            obs.unmix[i * m + j] = i == j
    for k in range(m):
        obs.variance[k] = noise[k * m + k]
        for i in range(k + 1, m):
            factor = noise[i * m + k] / noise[k * m + k]
            for j in range(m):
                noise[i * m + j] -= factor * noise[k * m + j]
                obs.unmix[i * m + j] -= factor * obs.unmix[k * m + j]

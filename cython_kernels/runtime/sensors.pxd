cimport cython
from libc.stdint cimport int64_t

from ..core.kernel cimport Observation
from ..core.reading cimport Reading
from ..numerics.memory cimport Arena

cdef enum:
    SAMPLE, INCREMENT, CUMULATIVE


cdef struct Tally:
    int64_t fused
    int64_t rejected
    int64_t undone
    int64_t components      # of the fused readings: the expected sum of their NIS
    double nis


cdef struct Sensor:
    int size
    int first               # its first column in a row of all components
    int kind
    bint correlated
    double period
    double timeout
    double offset
    double* cov
    int* is_angle
    double* gates           # the largest NIS that passes, by the number of components present
    double* intervals       # of the components present
    double* work
    Observation obs
    Tally tally


cdef struct Total:
    # A cumulative component's latest value and its time; NaN before there is one.
    double value
    double elapsed


@cython.final
cdef class Sensors:
    cdef int count
    cdef int width          # components of all sensors
    cdef Sensor* table
    cdef Arena arena


# Any kind of reading into `sensor.obs`. `totals` is this sensor's part of a stream's totals.
cdef void observe_any(Sensor* sensor, const Reading* reading, Total* totals, double elapsed) noexcept nogil


cdef inline void observe(Sensor* sensor, const Reading* reading, Total* totals, double elapsed) noexcept nogil:
    """As `observe_any`, with the usual case inline."""
    cdef Observation* obs = &sensor.obs
    cdef int size = sensor.size, count = 0, c
    cdef double scale = 1, interval = 1
    if sensor.correlated or sensor.kind == CUMULATIVE or reading.std != NULL:
        observe_any(sensor, reading, totals, elapsed)
        return
    if sensor.kind == INCREMENT:
        interval = obs.interval = reading.interval if reading.interval != 0 else sensor.period
        scale = 1 / interval
    for c in range(size):
        if reading.z[c] == reading.z[c]:
            obs.index[count], obs.wraps[count], sensor.intervals[count] = c, sensor.is_angle[c], interval
            obs.z[count], obs.variance[count] = reading.z[c] * scale, sensor.cov[c * size + c] * scale
            count += 1
    obs.count = count


cdef inline void observe_scalar(Sensor* sensor, const Reading* reading) noexcept nogil:
    """As `observe`, for a sample or an increment of one component that is present and has no noise of its own."""
    cdef Observation* obs = &sensor.obs
    cdef double interval = 1, scale = 1
    if sensor.kind == INCREMENT:
        interval = obs.interval = reading.interval if reading.interval != 0 else sensor.period
        scale = 1 / interval
    obs.count, obs.wraps[0], sensor.intervals[0] = 1, sensor.is_angle[0], interval
    obs.z[0], obs.variance[0] = reading.z[0] * scale, sensor.cov[0] * scale

# What one stream keeps beside its kernel's state, and the little that is worked out from it alone.

from libc.math cimport INFINITY, isnan, log
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

from ..core.reading cimport Stamp
from ..core.rules cimport INCONSISTENT, OK, STALE, UNTRUSTED, rt_alarm_excess, rt_is_alarmed, rt_usual_gap
from .sensors cimport Sensor

cdef extern from *:
    bint likely(bint condition) nogil
    bint unlikely(bint condition) nogil


cdef struct FilterState:
    # Everything that a reading changes. In memory it is followed by a SensorHealth per sensor, the held inputs, a Total
    # per component, any start values of a FirstReading and the kernel's state. This layout is part of the checkpoint
    # format.
    Stamp now
    Stamp origin            # where t is 0 in the formulas
    double elapsed          # t in the formulas
    double usual_gap        # see `rt_usual_gap`
    int64_t started
    int64_t failures        # undone steps in a row
    double log_likelihood   # less half the logarithm of `determinants`, which saves a logarithm a step
    double determinants


cdef struct SensorHealth:
    double heard            # the time of the sensor's latest reading; NaN before the first
    double fused            # the time of its latest reading that was used
    int32_t rejections      # in a row, or GATE_OPEN
    float excess            # the running mean of the NIS per component, less 1; a NaN, from format 1, is 0


cdef struct TimeStep:
    double dt               # how far a stamp is ahead of a filter state
    double elapsed          # its t in the formulas


cdef inline SensorHealth* sensor_health_of(FilterState* filter) noexcept nogil:
    return <SensorHealth*>(filter + 1)


cdef inline void keep_time(FilterState* filter, const Stamp* stamp, TimeStep time_step) noexcept nogil:
    filter.elapsed, filter.now = time_step.elapsed, stamp[0]
    filter.usual_gap = rt_usual_gap(filter.usual_gap, time_step.dt)


cdef inline double log_likelihood_so_far(const FilterState* filter) noexcept nogil:
    return filter.log_likelihood - 0.5 * log(filter.determinants)


cdef inline void add_determinant(FilterState* filter, double S) noexcept nogil:
    filter.determinants *= S
    if unlikely(not 1e-50 < filter.determinants < 1e50):
        filter.log_likelihood, filter.determinants = log_likelihood_so_far(filter), 1


cdef inline void update_alarm(const Sensor* sensor, SensorHealth* health, double nis, bint rejected) noexcept nogil:
    if sensor.alarm == INFINITY or isnan(nis):
        return
    cdef double excess = 0 if isnan(health.excess) else health.excess
    health.excess = rt_alarm_excess(excess, nis, sensor.obs.count, sensor.alarm, rejected)


cdef inline int alarms_of(FilterState* filter, const Sensor* sensors, int count) noexcept nogil:
    cdef int i
    for i in range(count):
        if rt_is_alarmed(sensor_health_of(filter)[i].excess, sensors[i].alarm):
            return INCONSISTENT | UNTRUSTED
    return OK


cdef inline int staleness_of(
    FilterState* filter, const Sensor* sensors, int count, double default_timeout
) noexcept nogil:
    """STALE if any sensor is past its own timeout; untrusted too if every sensor is past its own or the default."""
    cdef int i, status = OK
    cdef bint all_silent = True
    cdef double silence
    for i in range(count):
        silence = filter.elapsed - sensor_health_of(filter)[i].fused
        if silence > sensors[i].timeout:
            status = STALE
        elif sensors[i].timeout < INFINITY or silence <= default_timeout:
            all_silent = False
    return STALE | UNTRUSTED if all_silent else status


cdef inline void copy_state(double* target, const double* source, Py_ssize_t size) noexcept nogil:
    memcpy(target, source, size * sizeof(double))

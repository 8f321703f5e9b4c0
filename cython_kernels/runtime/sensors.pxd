cimport cython
from libc.math cimport fabs
from libc.stdint cimport int64_t

from ..core.kernel cimport Observation
from ..core.reading cimport Reading
from ..numerics.memory cimport Arena

cdef enum:
    SAMPLE, INCREMENT, CUMULATIVE

# Why a reading must be refused.
cdef enum:
    NO_FAULT, LACKS_GIVEN, BAD_COVARIANCE, BAD_ROTATION

cdef enum:
    BEYOND_RADIANS = 7      # an angle in radians that is larger was probably meant in degrees


cdef struct Tally:
    int64_t fused
    int64_t rejected
    int64_t undone
    int64_t empty           # readings with no value at all
    int64_t beyond_radians  # values of angles in radians that look like degrees
    int64_t components      # of the fused readings: the expected sum of their NIS
    double nis


cdef struct Sensor:
    # It has `size` components and `obs.size` measures: a rotation is four of the first and three of the second.
    int size
    int first               # its first column in a row of all components
    int kind
    bint plain              # a reading without noise of its own needs none of `observe_any`
    bint correlated
    bint by_formula         # its std is a formula
    double period
    double timeout
    double offset
    double alarm            # infinite if off

    int given_count
    int* given_columns      # of each given value, in a row of all sensors' given values
    int rotation_count
    int* rotation_at        # the component that is each rotation's w
    double* slots           # where formulas read the given values, and then the measured rotations

    # By measure.
    int* column             # the component that it reads; for a rotation, its x, y or z
    int* is_rotation
    int* is_angle
    double* units           # the user's units in one of the kernel's
    double* cov

    double* gates           # the largest NIS that passes, by the number of measures present
    double* intervals       # of the measures present: the reading as given, over the sample that is fused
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
    cdef int given_width    # given values of all sensors
    cdef bint can_refuse    # whether a reading without `cov` can have a fault
    cdef Sensor* table
    cdef Arena arena


# NO_FAULT, or why the reading must not reach the stepper.
cdef int fault_of(Sensor* sensor, const Reading* reading) noexcept nogil

# Any kind of reading into `sensor.obs`. `totals` is this sensor's part of a stream's totals.
cdef void observe_any(Sensor* sensor, const Reading* reading, Total* totals, double elapsed) noexcept nogil


cdef inline void observe(Sensor* sensor, const Reading* reading, Total* totals, double elapsed) noexcept nogil:
    """As `observe_any`, with the usual case inline."""
    cdef Observation* obs = &sensor.obs
    cdef int size = sensor.size, count = 0, c
    cdef double scale = 1, interval = 1
    if not sensor.plain or reading.std != NULL or reading.cov != NULL:
        observe_any(sensor, reading, totals, elapsed)
        return
    if sensor.kind == INCREMENT:
        interval = obs.interval = reading.interval if reading.interval != 0 else sensor.period
        scale = 1 / interval
    for c in range(size):
        if reading.z[c] == reading.z[c]:
            obs.index[count], obs.wraps[count], sensor.intervals[count] = c, sensor.is_angle[c], interval
            obs.z[count], obs.variance[count] = reading.z[c] * scale, sensor.cov[c * size + c] * scale
            if sensor.is_angle[c] and fabs(reading.z[c]) > BEYOND_RADIANS:
                sensor.tally.beyond_radians += 1
            count += 1
    obs.count, obs.unmix = count, NULL


cdef inline void observe_scalar(Sensor* sensor, const Reading* reading) noexcept nogil:
    """As `observe`, for a plain sensor's one component, if that is present, no angle, and has no noise of its own."""
    cdef Observation* obs = &sensor.obs
    cdef double interval = 1, scale = 1
    if sensor.kind == INCREMENT:
        interval = obs.interval = reading.interval if reading.interval != 0 else sensor.period
        scale = 1 / interval
    obs.count, sensor.intervals[0] = 1, interval
    obs.z[0], obs.variance[0] = reading.z[0] * scale, sensor.cov[0] * scale

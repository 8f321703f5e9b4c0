cimport cython
from libc.math cimport fabs, isnan, sqrt
from libc.stdint cimport int64_t

from ..core.kernel cimport Observation
from ..core.reading cimport Reading
from ..core.rules cimport REJECTED
from ..numerics.memory cimport Arena

cdef enum:
    SAMPLE, INCREMENT, CUMULATIVE

# Why a reading must be refused.
cdef enum:
    NO_FAULT, LACKS_GIVEN, BAD_COVARIANCE, BAD_ROTATION

cdef extern from *:
    const double BEYOND_RADIANS "7.0"       # an angle in radians that is larger was probably meant in degrees
    const double OFF_GRID "0.25"            # in periods; less is a clock's jitter


cdef struct SensorCounters:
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
    bint plain              # its Observation follows from a reading's values by one scale
    double usual_scale      # that scale, while `obs` is of a whole reading that brought only values; else 0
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
    double* largest         # of a usual value
    double* units           # the user's units in one of the kernel's
    double* cov

    double* gates           # the largest NIS that passes, by the number of measures present
    double* intervals       # of the measures present: the reading as given, over the sample that is fused
    double* work
    Observation obs
    SensorCounters counters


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


cdef inline bint observe_usual(Sensor* sensor, const double* z, Py_ssize_t size) noexcept nogil:
    """From one usual reading to the next, only the values change. False if this one needs `observe_any`."""
    cdef double scale = sensor.usual_scale, value
    cdef Py_ssize_t c
    if not scale > 0:
        return False
    for c in range(size):
        value = z[c]
        if not fabs(value) <= sensor.largest[c]:
            return False
        sensor.obs.z[c] = value * scale
    return True


cdef inline bint brings_noise(const Reading* reading) noexcept nogil:
    return reading.std != NULL or reading.cov != NULL


cdef inline bint is_empty(const Sensor* sensor, const double* z) noexcept nogil:
    cdef int c
    for c in range(sensor.size):
        if not isnan(z[c]):
            return False
    return True


cdef inline bint has_innovations(const Sensor* sensor, int64_t fused_before, int status) noexcept nogil:
    """Whether the reading that got this status was fused or met the gate."""
    return sensor.counters.fused != fused_before or status & REJECTED


cdef inline void write_innovations(const Sensor* sensor, double* row) noexcept nogil:
    """Of the latest reading, in standard deviations, into a row of all components."""
    cdef const Observation* obs = &sensor.obs
    cdef int k
    for k in range(obs.count):
        row[sensor.first + sensor.column[obs.index[k]]] = obs.innovation[k] / sqrt(obs.innovation_variance[k])

# What a caller hands to a filter. Declarations only.

from libc.math cimport isnan
from libc.stdint cimport int64_t

cdef enum:
    NO_SENSOR = -1
    NO_SEQ = -1


cdef struct Stamp:
    double seconds
    int64_t ns
    int64_t exact       # whether it was given in nanoseconds


cdef struct Reading:
    Stamp stamp
    int64_t sensor      # NO_SENSOR for inputs or time alone
    int64_t seq
    double interval     # of an increment; 0 for the sensor's period
    const double* z     # NaN is missing
    const double* u     # NULL, or NaN, keeps what is held
    const double* std   # NULL, or NaN, keeps the sensor's noise
    const double* given  # NULL if none; in the order of the sensor's `given`
    const double* cov   # NULL, or this reading's covariance by rows, with a row per measure


cdef inline Stamp stamp_from_ns(int64_t ns) noexcept nogil:
    return Stamp(<double>(ns // 1000000000) + <double>(ns % 1000000000) / 1e9, ns, True)


cdef inline double between(const Stamp* start, const Stamp* end) noexcept nogil:
    if start.exact and end.exact and (start.ns ^ end.ns) >= 0:
        return <double>(end.ns - start.ns) / 1e9
    return end.seconds - start.seconds


cdef inline Stamp shifted(const Stamp* stamp, double seconds) noexcept nogil:
    if stamp.exact and -9e9 < stamp.seconds + seconds < 9e9 and -9e9 < seconds < 9e9:
        return stamp_from_ns(stamp.ns + <int64_t>(seconds * 1e9 + (0.5 if seconds > 0 else -0.5)))
    return Stamp(stamp.seconds + seconds, 0, False)


cdef inline void hold_inputs(double* held, const double* inputs, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        if not isnan(inputs[i]):
            held[i] = inputs[i]

# What a sensor would read at each of many points: sigma points or an ensemble's members.

from ..core.kernel cimport Observation
from ..core.system cimport System

# Writes h - z at each point, a row per component present, decorrelated. Angles lie on one sheet around the mean's.
# `values` holds a row per component of the sensor, and `measured` size (1 + n) values.
cdef void measure_excess(
    System system, const Observation* obs, const double* mean, const double* points, Py_ssize_t stride,
    double* measured, double* values,
) noexcept nogil

# Moves each of a row of angles, a function of the points, by whole turns to within pi of `centre`, its value at the
# mean, plus what the point's own angles add through `gradient`. Points more than pi from the mean then stay that far.
cdef void unwrap(
    System system, const double* mean, const double* points, Py_ssize_t stride, double centre, const double* gradient,
    double* angles,
) noexcept nogil

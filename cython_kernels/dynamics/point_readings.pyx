"""Evaluates a sensor over a set of points, with angles made continuous."""

from libc.math cimport isfinite

from ..core.kernel cimport decorrelate, residual_of
from ..numerics.vector cimport add_scaled, affine, wrap_near


cdef void measure_excess(
    System system, const Observation* obs, const double* mean, const double* points, Py_ssize_t stride,
    double* measured, double* values,
) noexcept nogil:
    cdef bint linearised = False
    cdef const double* gradient
    cdef double centre
    cdef int k
    system.measure_block(obs.sensor, points, stride, values, stride)
    for k in range(obs.count):
        affine(values + k * stride, -obs.z[k], 1, values + obs.index[k] * stride, stride)
        if obs.wraps[k]:
            if not linearised:
                system.measure_linearised(obs.sensor, mean, measured)
                linearised = True
            centre = -residual_of(obs, k, measured[obs.index[k]])
            gradient = measured + obs.size + obs.index[k] * system.n
            unwrap(system, mean, points, stride, centre, gradient, values + k * stride)
    decorrelate(obs, values, stride)


cdef void unwrap(
    System system, const double* mean, const double* points, Py_ssize_t stride, double centre, const double* gradient,
    double* angles,
) noexcept nogil:
    cdef int i
    if not isfinite(centre):
        centre = 0
    for i in range(system.n):
        if system.is_angle[i] and gradient[i] != 0 and isfinite(gradient[i]):
            add_scaled(angles, angles, -gradient[i], points + i * stride, stride)
            centre -= gradient[i] * mean[i]
    wrap_near(angles, centre, stride)
    for i in range(system.n):
        if system.is_angle[i] and gradient[i] != 0 and isfinite(gradient[i]):
            add_scaled(angles, angles, gradient[i], points + i * stride, stride)

"""Weighs points by a reading, with heavy tails and noise that differs from point to point."""

from libc.math cimport INFINITY, M_PI, NAN, isfinite, log

from ..core.kernel cimport decorrelate, is_plain
from ..core.rules cimport rt_equivalent, rt_log_density
from ..numerics.linalg cimport condition_in_turn
from ..numerics.vector cimport affine, centred_dot, dot, penalise, wrap_near


cdef void measure_residuals(
    System system, const Observation* obs, const double* points, Py_ssize_t stride, double* residuals, double* variances
) noexcept nogil:
    cdef Py_ssize_t i, k
    cdef double std, variance
    system.measure_block(obs.sensor, points, stride, residuals, stride)
    for k in range(obs.count):
        affine(residuals + k * stride, obs.z[k], -1, residuals + obs.index[k] * stride, stride)
        if obs.wraps[k]:
            wrap_near(residuals + k * stride, 0, stride)
    decorrelate(obs, residuals, stride)
    if not obs.std_per_point:
        return
    system.std_block(obs.sensor, points, stride, variances, stride)
    for k in range(obs.count):
        for i in range(stride):
            std = variances[obs.index[k] * stride + i] if obs.by_formula[k] else 1
            variance = obs.variance[k] * std * std
            if not 0 < variance < INFINITY:
                residuals[k * stride + i], variance = NAN, obs.variance[k]
            variances[k * stride + i] = variance


cdef bint summarise_residuals(
    Observation* obs, const double* residuals, const double* variances, const double* weights, double total,
    Py_ssize_t stride, double* work,
) noexcept nogil:
    cdef Py_ssize_t count = obs.count, i, j
    cdef double* mean = obs.innovation
    cdef double* shifts = obs.innovation_variance   # free until the last call
    cdef double scale = 1 / total, variance
    for i in range(count):
        mean[i] = scale * dot(weights, residuals + i * stride, stride)
        for j in range(i + 1):
            work[i * count + j] = work[j * count + i] = scale * centred_dot(
                weights, residuals + i * stride, mean[i], residuals + j * stride, mean[j], stride
            )
        variance = scale * dot(weights, variances + i * stride, stride) if obs.std_per_point else obs.variance[i]
        # As in the Gaussian filters, so that an outlier which the tails explain trips neither gate nor alarm.
        reading = rt_equivalent(&obs.noise_model, obs.z[i], mean[i], variance, work[i * count + i] + variance)
        work[i * count + i] += reading.variance
        shifts[i] = reading.shift
        if not isfinite(work[i * count + i]):
            return False
    for i in range(count):
        mean[i] += shifts[i]
    condition_in_turn(obs.count, mean, work, obs.innovation_variance)
    return True


cdef double add_log_likelihood(
    const Observation* obs, const double* residuals, const double* variances, double* logs, Py_ssize_t stride
) noexcept nogil:
    cdef double peak = -INFINITY, variance
    cdef Py_ssize_t i, k
    if is_plain(obs):
        for k in range(obs.count):
            peak = penalise(logs, residuals + k * stride, 0.5 / obs.variance[k], stride)
        return peak
    for i in range(stride):
        for k in range(obs.count):
            variance = variances[k * stride + i] if obs.std_per_point else obs.variance[k]
            logs[i] += rt_log_density(&obs.noise_model, obs.z[k], residuals[k * stride + i], variance)
        if logs[i] > peak:
            peak = logs[i]
    return peak


cdef double log_constant(const Observation* obs, double power) noexcept nogil:
    cdef double total = 0
    cdef int k
    for k in range(obs.count if is_plain(obs) else 0):
        total += log(2 * M_PI * obs.variance[k] / power)
    return -total / 2

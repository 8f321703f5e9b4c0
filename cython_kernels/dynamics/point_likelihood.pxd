# A reading's likelihood at each of many points: particles or a lattice. `residuals` has z - h, decorrelated, and
# `variances` the noise's variance if it differs by point; both have a row per component present.

from ..core.kernel cimport Observation
from ..core.system cimport System

# Fills both. Each needs a row per component of the sensor. A point whose std is not positive gets a residual of NaN.
cdef void measure_residuals(
    System system, const Observation* obs, const double* points, Py_ssize_t stride, double* residuals, double* variances
) noexcept nogil

# Writes the innovations and their variances under these weights. False unless finite. `work` holds count^2 values.
cdef bint summarise_residuals(
    Observation* obs, const double* residuals, const double* variances, const double* weights, double total,
    Py_ssize_t stride, double* work,
) noexcept nogil

# Adds the log-likelihood, less `log_constant`, to `logs`. Returns the largest, ignoring NaN.
cdef double add_log_likelihood(
    const Observation* obs, const double* residuals, const double* variances, double* logs, Py_ssize_t stride
) noexcept nogil

# What that leaves out, for the likelihood raised to this power and, if it is Gaussian, normalised again.
cdef double log_constant(const Observation* obs, double power) noexcept nogil

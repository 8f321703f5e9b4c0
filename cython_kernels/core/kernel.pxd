from libc.math cimport M_PI, floor

from ..numerics.memory cimport Arena
from .rules cimport NoiseModel, rt_is_gaussian
from .system cimport System


cdef struct Observation:
    # A reading as a sample z = h(x) + noise: an increment dy arrives as dy / dt, with noise R / dt.
    int sensor
    int size                # components of the sensor
    int count               # components present, at least 1; the arrays below have this length
    int* index              # which component each one is
    int* wraps              # whether its residual is an angle
    double* z
    double* variance        # of the noise, after `decorrelate`; positive
    double* whitening           # count x count, unit lower triangular; NULL if the noise is uncorrelated
    double interval         # dt of an increment; 0 for a sample

    # Noise that is not one fixed Gaussian. Only a kernel that sets `weighs_points` needs to look at these.
    bint std_per_point      # whether any of `by_formula` is set
    int* by_formula         # whether its variance is to be multiplied by the square of the sensor's std formula
    NoiseModel noise_model
    # The kernel's answer: each decorrelated component's innovation and its variance, given the components before.
    double* innovation
    double* innovation_variance
    double log_likelihood   # NaN on entry; a kernel sets it only if it knows better than the Gaussian value


cdef class Kernel:
    # One step is `predict` (unless no time has passed), `update` (if there is a reading) and then `finish`.
    # Each returns status bits. All that lasts from one step to the next is in `state`: the stepper copies that
    # buffer to undo a step and points it at other streams, so a kernel keeps no pointer into it between calls.
    # The layout of `state` is part of the checkpoint format.
    cdef readonly System system
    cdef readonly int n
    cdef readonly Py_ssize_t state_size
    cdef readonly Py_ssize_t added_size  # of its own values at the end of `state`, which format 1 lacks: 0 there
    cdef readonly int higher_count      # moments that follow the covariance and may be published
    cdef double* state                  # the mean, the covariance by rows, then the kernel's own; 64-byte aligned
    cdef Arena arena
    cdef double* check_work
    cdef readonly bint weighs_points    # it honours heavy tails and std formulas itself, point by point

    # A wrapper adds a feature to the kernel inside it. These say where in `state` it keeps its own; 0 if nowhere.
    cdef readonly Kernel inner
    cdef readonly Py_ssize_t nominal_at     # a quaternion per rotation
    cdef readonly Py_ssize_t modes_at       # a probability per mode
    cdef readonly int mode_count

    # From time t to t + dt, in at most `system.max_substeps` substeps; DEGENERATE if that was too few.
    # In discrete time dt is a whole number of periods.
    cdef int predict(self, double t, double dt) noexcept nogil

    cdef int update(self, Observation* obs) noexcept nogil

    # Brings the mean and the covariance up to date and checks them. The stepper then wraps the mean's angles.
    cdef int finish(self) noexcept nogil

    # Rebuilds the kernel's own state as the Gaussian with the mean and the covariance now in `state`.
    cdef void restart(self) noexcept nogil

    # The kernel's samples, if it has any, else NULL: state i of point k is at [i * stride + k]. A caller that moves
    # them calls `finish` afterwards.
    cdef double* samples(self, Py_ssize_t* stride, Py_ssize_t* count) noexcept nogil

    # FAILED unless the mean is finite and the covariance semidefinite.
    cdef int check_moments(self) noexcept nogil


cdef inline double wrap_angle(double angle) noexcept nogil:
    """Into [-pi, pi)."""
    if -M_PI <= angle < M_PI:
        return angle
    angle -= 2 * M_PI * floor(angle / (2 * M_PI) + 0.5)
    return -M_PI if angle < -M_PI or angle >= M_PI else angle


cdef inline double residual_of(const Observation* obs, int k, double predicted) noexcept nogil:
    return wrap_angle(obs.z[k] - predicted) if obs.wraps[k] else obs.z[k] - predicted


cdef inline bint is_plain(const Observation* obs) noexcept nogil:
    """Whether the noise is one fixed Gaussian."""
    return rt_is_gaussian(&obs.noise_model) and not obs.std_per_point


cdef inline void decorrelate(const Observation* obs, double* rows, Py_ssize_t width) noexcept nogil:
    """Makes the components' noises independent. `rows` has `width` values for each component present."""
    cdef Py_ssize_t i, j, k
    if obs.whitening == NULL:
        return
    for i in range(obs.count - 1, 0, -1):
        for j in range(i):
            for k in range(width):
                rows[i * width + k] += obs.whitening[i * obs.count + j] * rows[j * width + k]

# Sets of points whose states include rotations. State i of point k is points[i * stride + k].
#
# A Gaussian with the mean m and the deviations d stands for the rotations exp(m) exp(Jr(m) d). Placed and averaged
# so, sigma points follow a steady turn exactly; as plain rotation vectors they would lag by a sixth of their variance.

from ..core.system cimport System

# Points more than half a turn apart would pass each other. If they could, this shortens the columns of the factor that
# placed them and returns True: the functions are then fitted over a narrower Gaussian.
cdef bint limit_rotations(
    System system, const double* mean, const double* points, Py_ssize_t stride, double* chol
) noexcept nogil

# From m + d to the rotation vectors that they stand for.
cdef void curve_points(System system, const double* mean, double* points, Py_ssize_t stride) noexcept nogil

# The way back, about the points' own centre.
cdef void straighten_points(System system, const double* weights, double* points, Py_ssize_t stride) noexcept nogil

# x - origin, the short way round for angles and rotations. Each has its nominal quaternions at `nominal_at`.
cdef void state_difference(
    System system, const double* x, const double* origin, Py_ssize_t nominal_at, double* difference
) noexcept nogil

# The nominal quaternions take up the rotation vectors of x, which become 0.
cdef void inject_into_nominal(System system, double* x, double* nominals) noexcept nogil


cdef inline void read_vector(const double* source, Py_ssize_t stride, double* e) noexcept nogil:
    e[0], e[1], e[2] = source[0], source[stride], source[2 * stride]


cdef inline void write_vector(const double* e, double* target, Py_ssize_t stride) noexcept nogil:
    target[0], target[stride], target[2 * stride] = e[0], e[1], e[2]

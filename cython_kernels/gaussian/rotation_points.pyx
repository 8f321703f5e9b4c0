"""States and sigma points on the rotation group."""

from libc.math cimport copysign, sqrt

from ..core.kernel cimport wrap_angle
from ..numerics.linalg cimport inner
from ..numerics.quaternions cimport (
    apply_matrix,
    inverse_right_jacobian,
    quaternion_of,
    right_jacobian,
    rotate_by,
    rotation_between,
)

cdef double[4] IDENTITY_QUATERNION = [1, 0, 0, 0]
cdef double WIDEST_ROTATION = 1.5       # from the mean to a point


cdef void state_difference(
    System system, const double* x, const double* origin, Py_ssize_t nominal_at, double* difference
) noexcept nogil:
    cdef int i, r
    for i in range(system.n):
        difference[i] = wrap_angle(x[i] - origin[i]) if system.is_angle[i] else x[i] - origin[i]
    for r in range(system.rotation_count):
        rotation_between(origin + nominal_at + 4 * r, x + nominal_at + 4 * r, difference + system.rotation_at[r])


cdef void inject_into_nominal(System system, double* x, double* nominals) noexcept nogil:
    cdef double* e
    cdef int r
    for r in range(system.rotation_count):
        e = x + system.rotation_at[r]
        if e[0] != 0 or e[1] != 0 or e[2] != 0:
            rotate_by(nominals + 4 * r, e)
            e[0] = e[1] = e[2] = 0


cdef bint limit_rotations(
    System system, const double* mean, const double* points, Py_ssize_t stride, double* chol
) noexcept nogil:
    cdef double widest = widest_rotation(system, mean, points, stride)
    cdef int n = system.n, at, i, j
    cdef bint turns
    if not widest > WIDEST_ROTATION:
        return False
    for j in range(n):
        turns = False
        for at in system.rotation_at[:system.rotation_count]:
            turns |= chol[at * n + j] != 0 or chol[(at + 1) * n + j] != 0 or chol[(at + 2) * n + j] != 0
        for i in range(n if turns else 0):
            chol[i * n + j] *= WIDEST_ROTATION / widest
    return True


cdef double widest_rotation(System system, const double* mean, const double* points, Py_ssize_t stride) noexcept nogil:
    cdef double widest = 0, square
    cdef Py_ssize_t i, k
    cdef int at
    for at in system.rotation_at[:system.rotation_count]:
        for k in range(stride):
            square = 0
            for i in range(at, at + 3):
                square += (points[i * stride + k] - mean[i]) ** 2
            widest = max(widest, square)
    return sqrt(widest)


cdef void curve_points(System system, const double* mean, double* points, Py_ssize_t stride) noexcept nogil:
    cdef double[9] Jr
    cdef double[4] centre, q
    cdef double[3] e
    cdef Py_ssize_t i, k
    cdef int at
    for at in system.rotation_at[:system.rotation_count]:
        if inner(3, mean + at, mean + at) == 0:
            continue
        quaternion_of(mean + at, centre)
        right_jacobian(mean + at, Jr)
        for k in range(stride):
            for i in range(3):
                e[i] = points[(at + i) * stride + k] - mean[at + i]
            apply_matrix(Jr, e, 1)
            q = centre
            rotate_by(q, e)
            rotation_between(IDENTITY_QUATERNION, q, e)
            write_vector(e, points + at * stride + k, stride)


cdef void straighten_points(System system, const double* weights, double* points, Py_ssize_t stride) noexcept nogil:
    cdef double[9] Jr
    cdef double[4] centre, q
    cdef double[3] middle, e
    cdef Py_ssize_t i, k
    cdef int at
    for at in system.rotation_at[:system.rotation_count]:
        find_centre(weights, points + at * stride, stride, centre)
        rotation_between(IDENTITY_QUATERNION, centre, middle)
        inverse_right_jacobian(middle, Jr)
        for k in range(stride):
            read_vector(points + at * stride + k, stride, e)
            quaternion_of(e, q)
            rotation_between(centre, q, e)
            apply_matrix(Jr, e, 1)
            for i in range(3):
                points[(at + i) * stride + k] = middle[i] + e[i]


cdef void find_centre(const double* weights, const double* vectors, Py_ssize_t stride, double* centre) noexcept nogil:
    """The sum of the quaternions, which turns as they do. Negative weights count as positive, lest it vanish."""
    cdef double[4] q
    cdef double[3] e
    cdef double weight
    cdef Py_ssize_t i, k
    for i in range(4):
        centre[i] = 0
    for k in range(stride):
        if weights[k] != 0:
            read_vector(vectors + k, stride, e)
            quaternion_of(e, q)
            weight = copysign(weights[k], inner(4, centre, q))
            for i in range(4):
                centre[i] += weight * q[i]

"""The rotation group's exponential, logarithm and Jacobians."""

from libc.math cimport atan2, copysign, cos, fabs, sin, sqrt

from .linalg cimport inner

cdef double TINY_SQUARE = 1e-8      # of an angle, below which a series takes over from a quotient


cdef void quaternion_of(const double* e, double* q) noexcept nogil:
    cdef double angle = sqrt(inner(3, e, e)), sine = sin(angle / 2), cosine = cos(angle / 2)
    cdef double scale = sine / angle if angle != 0 else 0.5
    q[0], q[1], q[2], q[3] = cosine, scale * e[0], scale * e[1], scale * e[2]


cdef inline void hamilton_product(const double* a, const double* b, double* product) noexcept nogil:
    product[0] = a[0] * b[0] - a[1] * b[1] - a[2] * b[2] - a[3] * b[3]
    product[1] = (a[0] * b[1] + a[1] * b[0]) + (a[2] * b[3] - a[3] * b[2])
    product[2] = (a[0] * b[2] + a[2] * b[0]) + (a[3] * b[1] - a[1] * b[3])
    product[3] = (a[0] * b[3] + a[3] * b[0]) + (a[1] * b[2] - a[2] * b[1])


cdef void rotation_between(const double* start, const double* end, double* e) noexcept nogil:
    cdef double[4] back = [start[0], -start[1], -start[2], -start[3]]
    cdef double[4] delta_q
    hamilton_product(back, end, delta_q)
    cdef double sine = sqrt(inner(3, &delta_q[1], &delta_q[1]))
    cdef double scale = copysign(2 * atan2(sine, fabs(delta_q[0])) / sine, delta_q[0]) if sine != 0 else 0
    e[0], e[1], e[2] = scale * delta_q[1], scale * delta_q[2], scale * delta_q[3]


cdef void rotate_by(double* q, const double* e) noexcept nogil:
    cdef double[4] delta_q, product
    cdef int i
    quaternion_of(e, delta_q)
    hamilton_product(q, delta_q, product)
    cdef double scale = 1 / sqrt(inner(4, product, product))
    for i in range(4):
        q[i] = scale * product[i]


cdef void skew_polynomial(const double* e, double linear, double quadratic, double* matrix) noexcept nogil:
    """I + linear [e] + quadratic [e]^2, where [e] v = e x v."""
    cdef int i, j, k
    for i in range(3):
        j, k = (i + 1) % 3, (i + 2) % 3
        matrix[4 * i] = 1 - quadratic * (e[j] * e[j] + e[k] * e[k])
        matrix[3 * i + j] = quadratic * e[i] * e[j] - linear * e[k]
        matrix[3 * j + i] = quadratic * e[i] * e[j] + linear * e[k]


cdef void right_jacobian(const double* e, double* Jr) noexcept nogil:
    cdef double square = inner(3, e, e), angle = sqrt(square), sine = sin(angle / 2), cosine = cos(angle / 2)
    if square < TINY_SQUARE:
        skew_polynomial(e, square / 24 - 0.5, 1.0 / 6, Jr)
    else:
        skew_polynomial(e, -2 * sine * sine / square, (1 - 2 * sine * cosine / angle) / square, Jr)


cdef void inverse_right_jacobian(const double* e, double* Jr) noexcept nogil:
    cdef double square = inner(3, e, e), half = sqrt(square) / 2
    skew_polynomial(e, 0.5, 1.0 / 12 if square < TINY_SQUARE else (1 - half * cos(half) / sin(half)) / square, Jr)


cdef void frame_change(const double* e, double* matrix) noexcept nogil:
    cdef double[4] q
    quaternion_of(e, q)
    skew_polynomial(&q[1], -2 * q[0], 2, matrix)

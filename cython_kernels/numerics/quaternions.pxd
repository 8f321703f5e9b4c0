# Rotations as unit Hamilton quaternions (w, x, y, z) and as rotation vectors e. Matrices are 3 x 3, by rows.

cdef void quaternion_of(const double* e, double* q) noexcept nogil

# The shortest e with end = start exp(e). Neither needs to have unit length.
cdef void rotation_between(const double* start, const double* end, double* e) noexcept nogil

# q becomes q exp(e), of unit length.
cdef void rotate_by(double* q, const double* e) noexcept nogil

# exp(e + d) = exp(e) exp(Jr d) for a small d: the right Jacobian. That of -e is the left one.
cdef void right_jacobian(const double* e, double* Jr) noexcept nogil

cdef void inverse_right_jacobian(const double* e, double* Jr) noexcept nogil

# Gives a vector's coordinates in a body that has turned by e, from those before: the matrix of exp(-e).
cdef void frame_change(const double* e, double* matrix) noexcept nogil


cdef inline void apply_matrix(const double* matrix, double* v, Py_ssize_t stride) noexcept nogil:
    """In place, on a vector whose entries are `stride` apart."""
    cdef double x = v[0], y = v[stride], z = v[2 * stride]
    cdef int i
    for i in range(3):
        v[i * stride] = matrix[3 * i] * x + matrix[3 * i + 1] * y + matrix[3 * i + 2] * z

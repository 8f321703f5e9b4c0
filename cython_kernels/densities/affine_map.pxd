# Affine maps in up to three dimensions, and the small matrix work that goes with them. Matrices are n x n by rows.

from libc.string cimport memset


cdef struct AffineMap:
    # x = origin + axes u
    double origin[3]
    double axes[9]


cdef AffineMap compose(int n, const AffineMap* outer, const AffineMap* inner) noexcept nogil
cdef AffineMap inverse_map(int n, const AffineMap* mapping) noexcept nogil
cdef void map_point(int n, const AffineMap* mapping, const double* u, double* x) noexcept nogil

# Maps `count` points, a multiple of 8, laid out as a row per axis. `x` must not overlap `u`.
cdef void map_points(int n, const AffineMap* mapping, const double* u, double* x, Py_ssize_t count) noexcept nogil

cdef double determinant(int n, const double* a) noexcept nogil
cdef void invert(int n, const double* a, double* inverse) noexcept nogil

# Diagonalises a symmetric matrix in place. The eigenvectors are the columns of `vectors`.
cdef void diagonalise(int n, double* a, double* vectors) noexcept nogil


cdef inline AffineMap identity_map(int n) noexcept nogil:
    cdef AffineMap mapping
    memset(&mapping, 0, sizeof(mapping))
    mapping.axes[0], mapping.axes[3], mapping.axes[4], mapping.axes[8] = 1, n == 2, n == 3, n == 3
    return mapping

# Affine maps in up to three dimensions, and the small matrix work that goes with them. Matrices are n x n by rows.

from libc.string cimport memset


cdef struct Chart:
    # x = origin + axes u
    double origin[3]
    double axes[9]


cdef Chart compose(int n, const Chart* outer, const Chart* inner) noexcept nogil
cdef Chart inverse_chart(int n, const Chart* chart) noexcept nogil
cdef void map_point(int n, const Chart* chart, const double* u, double* x) noexcept nogil

# Maps `count` points, a multiple of 8, laid out as a row per axis. `x` must not overlap `u`.
cdef void map_points(int n, const Chart* chart, const double* u, double* x, Py_ssize_t count) noexcept nogil

cdef double determinant(int n, const double* a) noexcept nogil
cdef void invert(int n, const double* a, double* inverse) noexcept nogil

# Diagonalises a symmetric matrix in place. The eigenvectors are the columns of `vectors`.
cdef void diagonalise(int n, double* a, double* vectors) noexcept nogil


cdef inline Chart identity_chart(int n) noexcept nogil:
    cdef Chart chart
    memset(&chart, 0, sizeof(chart))
    chart.axes[0], chart.axes[3], chart.axes[4], chart.axes[8] = 1, n == 2, n == 3, n == 3
    return chart

# A function of a Gaussian by divided differences of second order (Norgaard, Poulsen and Ravn 2000). Declarations only.
#
# A row of points is cut into blocks of equal width: the means first, then for each column of the covariances' factors
# the means moved by `PROBE_REACH` times it, and by minus that.

from libc.math cimport M_SQRT2

from ..numerics.vector cimport add_scaled, wrap_near

cdef extern from *:
    const double PROBE_REACH "1.7320508075688772"


cdef inline void take_differences(double* row, Py_ssize_t width, int columns, bint is_angle) noexcept nogil:
    """The first block of a function's values becomes its mean. The others become its loadings on independent
    unit noises: for each column the slope, then the curvature."""
    cdef double* ahead
    cdef double* behind
    cdef double rise, fall
    cdef Py_ssize_t column, k
    for column in range(1, 1 + 2 * columns):
        add_scaled(row + column * width, row + column * width, -1, row, width)
    if is_angle:
        wrap_near(row + width, 0, 2 * columns * width)
    for column in range(columns):
        ahead, behind = row + (1 + 2 * column) * width, row + (2 + 2 * column) * width
        for k in range(width):
            rise, fall = ahead[k], behind[k]
            row[k] += (rise + fall) * (1 / 6.0)
            ahead[k], behind[k] = (rise - fall) * (0.5 / PROBE_REACH), (rise + fall) * (M_SQRT2 / 6)

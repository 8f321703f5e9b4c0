# Vector operations on a lattice of masses; lattice_arithmetic.h describes each. Every count is a multiple of 8.

cdef struct RowSums:
    double mass, first, second, square, overlap, peak

cdef void row_sums(const double* p, const double* u, Py_ssize_t count, RowSums* out) noexcept nogil

# Smooths over neighbours `step` apart by a Gaussian whose variance is in cells. `source` must be readable for
# `gaussian_reach` steps on either side, and `taps` holds one value more than that.
cdef Py_ssize_t gaussian_reach(double variance, Py_ssize_t most) noexcept nogil
cdef void gaussian_taps(double* taps, double variance, Py_ssize_t reach) noexcept nogil
cdef void smooth(
    double* out, const double* source, Py_ssize_t step, double variance, const double* taps, Py_ssize_t reach,
    Py_ssize_t count,
) noexcept nogil

cdef void logarithm(double* out, const double* p, double scale, Py_ssize_t count) noexcept nogil
cdef void reweigh(
    double* out, const double* p, double scale, const double* logs, double peak, Py_ssize_t count
) noexcept nogil
cdef double largest(const double* x, Py_ssize_t count) noexcept nogil
cdef double sum_below(const double* p, const double* x, double level, Py_ssize_t count) noexcept nogil
cdef void interpolate(
    int n, Py_ssize_t side, const double* logs, const double* mean, const double* precision, const double* where,
    double* out, Py_ssize_t count,
) noexcept nogil
cdef void product(
    double* out, const double* a, const double* b, Py_ssize_t rows, Py_ssize_t depth, Py_ssize_t columns
) noexcept nogil

"""Exposes lattice_arithmetic.h to the filters that carry a whole density."""

from libc.math cimport M_PI, exp, sqrt

from ..numerics.vector cimport uses_avx2


cdef extern from "densities/lattice_arithmetic.h" nogil:
    bint rt_avx2
    void rt_row_sums(const double*, const double*, long, double*)
    void rt_convolve(double*, const double*, long, const double*, long, long)
    void rt_convolve_narrow(double*, const double*, long, double, long)
    void rt_logarithm(double*, const double*, double, long)
    void rt_reweigh(double*, const double*, double, const double*, double, long)
    double rt_largest(const double*, long)
    double rt_sum_below(const double*, const double*, double, long)
    void rt_interpolate(int, long, const double*, const double*, const double*, const double*, double*, long)
    void rt_product(double*, const double*, const double*, long, long, long)

cdef double NARROW = 0.8    # below this variance, in cells, samples of a Gaussian have the wrong moments
cdef double REACH = 6.5     # standard deviations


cdef inline void follow_switch() noexcept nogil:
    """This module has its own copy of the header's switch."""
    global rt_avx2
    rt_avx2 = uses_avx2


cdef void row_sums(const double* p, const double* u, Py_ssize_t count, RowSums* out) noexcept nogil:
    follow_switch()
    rt_row_sums(p, u, count, <double*>out)


cdef Py_ssize_t gaussian_reach(double variance, Py_ssize_t most) noexcept nogil:
    return 2 if variance < NARROW else <Py_ssize_t>min(REACH * sqrt(variance) + 0.5, most)


cdef void gaussian_taps(double* taps, double variance, Py_ssize_t reach) noexcept nogil:
    if variance < NARROW:
        return
    cdef double ratio = exp(-0.5 / variance), decay = ratio * ratio
    cdef Py_ssize_t j
    taps[0] = 1 / sqrt(2 * M_PI * variance)
    for j in range(reach):
        taps[j + 1] = taps[j] * ratio
        ratio *= decay


cdef void smooth(
    double* out, const double* source, Py_ssize_t step, double variance, const double* taps, Py_ssize_t reach,
    Py_ssize_t count,
) noexcept nogil:
    follow_switch()
    if variance < NARROW:
        rt_convolve_narrow(out, source, step, variance, count)
    else:
        rt_convolve(out, source, step, taps, reach, count)


cdef void logarithm(double* out, const double* p, double scale, Py_ssize_t count) noexcept nogil:
    follow_switch()
    rt_logarithm(out, p, scale, count)


cdef void reweigh(
    double* out, const double* p, double scale, const double* logs, double peak, Py_ssize_t count
) noexcept nogil:
    follow_switch()
    rt_reweigh(out, p, scale, logs, peak, count)


cdef double largest(const double* x, Py_ssize_t count) noexcept nogil:
    follow_switch()
    return rt_largest(x, count)


cdef double sum_below(const double* p, const double* x, double level, Py_ssize_t count) noexcept nogil:
    follow_switch()
    return rt_sum_below(p, x, level, count)


cdef void interpolate(
    int n, Py_ssize_t side, const double* logs, const double* mean, const double* precision, const double* where,
    double* out, Py_ssize_t count,
) noexcept nogil:
    follow_switch()
    rt_interpolate(n, side, logs, mean, precision, where, out, count)


cdef void product(
    double* out, const double* a, const double* b, Py_ssize_t rows, Py_ssize_t depth, Py_ssize_t columns
) noexcept nogil:
    follow_switch()
    rt_product(out, a, b, rows, depth, columns)

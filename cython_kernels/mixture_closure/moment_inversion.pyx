"""The first 2N moments determine N Gaussians of a common variance (Lindsay 1989; Yuan, Laurent and Fox 2012)."""

from libc.math cimport copysign, fabs, sqrt

cdef double LOST_NORM = 1e-14       # of the moment of the same order: the rest is rounding
cdef double CLEAR_NORM = 1e-11
cdef double GAUSSIAN_SLACK = 1e-8   # of the third moment, and three times as much for each further order
cdef double LEAST_ODDS = 1e-14      # of the common variance against that of the centres
cdef double MOST_ODDS = 1e8
cdef int BISECTIONS = 20
cdef int MOST_SWEEPS = 30


cdef struct Recurrence:
    # Of the monic orthogonal polynomials: p[k + 1] = (x - a[k]) p[k] - b[k] p[k - 1].
    double a[MOST_PARTS]
    double b[MOST_PARTS]


cdef void invert_moments(const double* moments, int count, double low, double high, Inversion* out) noexcept nogil:
    cdef Recurrence found
    if is_gaussian(moments, 2 * count):
        count = 1
    while count > 1 and not (recur(moments, moments, count, CLEAR_NORM, &found) and within(&found, count, low, high)):
        count -= 1
    out.count = count
    if count == 1:
        out.variance, out.centres[0], out.weights[0] = 1, 0, 1
        return
    # With the count as a constant the compiler unrolls every loop, which is several times faster.
    if count == 2:
        out.variance = largest_variance(moments, 2, low, high, &found)
    elif count == 3:
        out.variance = largest_variance(moments, 3, low, high, &found)
    elif count == 4:
        out.variance = largest_variance(moments, 4, low, high, &found)
    else:
        out.variance = largest_variance(moments, count, low, high, &found)
    solve_jacobi(&found, out)


cdef inline double largest_variance(
    const double* moments, int count, double low, double high, Recurrence* found
) noexcept nogil:
    """The largest that leaves the centres the moments of a distribution. `found` starts as theirs without any."""
    cdef Recurrence tried = found[0]
    cdef double centres[MOST_ORDERS]
    cdef double least = LEAST_ODDS, ratio = MOST_ODDS / LEAST_ODDS, best = 0, variance
    for _ in range(BISECTIONS):
        ratio = sqrt(ratio)
        variance = least * ratio / (1 + least * ratio)
        remove_gaussian(moments, 2 * count, variance, centres)
        if recur(centres, moments, count, LOST_NORM, &tried) and within(&tried, count, low, high):
            least, best, found[0] = least * ratio, variance, tried
    return best


cdef inline bint is_gaussian(const double* moments, int order) noexcept nogil:
    """Within the error of quadrature, which would otherwise turn into faint parts far out."""
    cdef double size = 1, slack = GAUSSIAN_SLACK
    cdef int k
    for k in range(3, order + 1):
        size *= k if k % 2 else 1
        if fabs(moments[k] - (0 if k % 2 else size)) > slack * size:
            return False
        slack *= 3
    return True


cdef inline void remove_gaussian(const double* moments, int order, double variance, double* out) noexcept nogil:
    """The moments of what gives these when a Gaussian is added to it: the heat equation, run backwards."""
    cdef double term[MOST_ORDERS]
    cdef double factor
    cdef int j, k
    for k in range(order + 1):
        out[k] = term[k] = moments[k]
    for j in range(1, order // 2 + 1):
        factor = variance * (-0.5 / j)
        for k in range(order, 2 * j - 1, -1):
            term[k] = factor * (k * (k - 1)) * term[k - 2]
            out[k] += term[k]


cdef inline bint recur(
    const double* moments, const double* sizes, int count, double least, Recurrence* out
) noexcept nogil:
    """Chebyshev's algorithm. False unless each polynomial up to degree `count` has a clearly positive norm."""
    cdef double table[MOST_PARTS + 1][MOST_ORDERS]
    cdef double inverse = 1, lean = moments[1]
    cdef int k, order
    for order in range(2 * count + 1):
        table[0][order] = moments[order]
    out.a[0], out.b[0] = lean, 0
    for k in range(1, count + 1):
        for order in range(k, 2 * count - k + 1):
            table[k][order] = table[k - 1][order + 1] - out.a[k - 1] * table[k - 1][order]
            if k > 1:
                table[k][order] -= out.b[k - 1] * table[k - 2][order]
        if not table[k][k] > least * sizes[2 * k]:
            return False
        if k < count:
            out.b[k], inverse = table[k][k] * inverse, 1 / table[k][k]
            out.a[k], lean = table[k][k + 1] * inverse - lean, table[k][k + 1] * inverse
    return True


cdef inline bint within(const Recurrence* r, int count, double low, double high) noexcept nogil:
    """Sturm's test that every root lies between the two."""
    cdef double above = 1, below = 1, last_above = 0, last_below = 0
    cdef int k
    for k in range(count):
        above, last_above = (high - r.a[k]) * above - r.b[k] * last_above, above
        below, last_below = (r.a[k] - low) * below - r.b[k] * last_below, below
        if not (above > 0 and below > 0):
            return False
    return True


cdef void solve_jacobi(const Recurrence* r, Inversion* out) noexcept nogil:
    """Golub and Welsch (1969): the tridiagonal matrix's eigenvalues, and the first entry of each eigenvector."""
    cdef double off[MOST_PARTS]
    cdef double* diagonal = out.centres
    cdef int count = out.count, first, last
    for first in range(count):
        diagonal[first], out.weights[first] = r.a[first], first == 0
        off[first] = sqrt(r.b[first + 1]) if first + 1 < count else 0
    for first in range(count):
        for _ in range(MOST_SWEEPS):
            last = first
            while last + 1 < count and fabs(off[last]) > 1e-13 * (fabs(diagonal[last]) + fabs(diagonal[last + 1])):
                last += 1
            if last == first:
                break
            sweep(diagonal, off, out.weights, first, last)
        out.weights[first] *= out.weights[first]


cdef inline void sweep(double* diagonal, double* off, double* vector, int first, int last) noexcept nogil:
    """One implicit QL step with Wilkinson's shift."""
    cdef double g = (diagonal[first + 1] - diagonal[first]) / (2 * off[first]), sine = 1, cosine = 1, moved = 0
    cdef double bulge, kept, radius
    cdef int i
    g = diagonal[last] - diagonal[first] + off[first] / (g + copysign(sqrt(g * g + 1), g))
    for i in range(last - 1, first - 1, -1):
        bulge, kept = sine * off[i], cosine * off[i]
        off[i + 1] = radius = sqrt(bulge * bulge + g * g)
        sine, cosine = (bulge / radius, g / radius) if radius > 0 else (0.0, 1.0)
        g = diagonal[i + 1] - moved
        radius = (diagonal[i] - g) * sine + 2 * cosine * kept
        moved = sine * radius
        diagonal[i + 1], g = g + moved, cosine * radius - kept
        vector[i], vector[i + 1] = cosine * vector[i] - sine * vector[i + 1], sine * vector[i] + cosine * vector[i + 1]
    diagonal[first] -= moved
    off[first], off[last] = g, 0

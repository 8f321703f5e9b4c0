"""Judges a substep: Simpson's rule over its knots against its two half steps."""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, isfinite, sqrt

from ..numerics.linalg cimport inner

cdef double TOLERANCE = 1e-5            # of a substep's move plus the state's standard deviation
cdef double DEVIATION_TOLERANCE = 3e-4     # the same for a deviation from the mean
cdef double NOISE_TOLERANCE = 1e-2      # of the variance, for the bend of D
cdef double CARRIED_TOLERANCE = 1e-3
# What starts from nothing has the same relative error at any step, so the whole span also sets a scale.
cdef double SHARE_OF_SPAN = 1e-2
cdef double SHORTEST_FOR_NOISE = 1 / 16.0


cdef inline double worse(double worst, double error, double allowed) noexcept nogil:
    return min(error / allowed, 1e300) if error > worst * allowed else worst


cdef double excess_error(const Attempt* attempt) noexcept nogil:
    if attempt.n == 1:
        return excess_error_of_size(1, attempt)
    if attempt.n == 2:
        return excess_error_of_size(2, attempt)
    return excess_error_of_size(3, attempt) if attempt.n == 3 else excess_error_of_size(attempt.n, attempt)


cdef inline double excess_error_of_size(Py_ssize_t n, const Attempt* attempt) noexcept nogil:
    cdef Py_ssize_t size = n + 2 * n * n, i
    cdef const double* f
    cdef const double* d
    cdef double* deviation = attempt.work
    cdef double h = attempt.h, worst = EASILY, error, fastest, loudest, variance, allowed
    for i in range(n):
        f, d = attempt.knots + i, attempt.knots + n + n * n + i * n + i
        fastest, loudest = max(fabs(f[0]), fabs(f[size]), fabs(f[2 * size])), max(d[0], d[size], d[2 * size])
        variance = fabs(attempt.cov[i * n + i])
        deviation[i] = sqrt(variance + h * loudest)
        error = fabs(attempt.end[i] - attempt.start[i] - h / 6 * (f[0] + 4 * f[size] + f[2 * size]))
        if not isfinite(error + d[0] + d[size] + d[2 * size]):
            return 1e300
        allowed = TOLERANCE * (h * fastest + deviation[i] + SHARE_OF_SPAN * attempt.span * fabs(f[2 * size]))
        if error > worst * allowed:
            worst = worse(worst, error, allowed + rounding_of_move(attempt, i, fastest))
        worst = worse(
            worst, h * fabs(d[0] - 2 * d[size] + d[2 * size]), NOISE_TOLERANCE * (variance + attempt.span * loudest)
        )
    return worst if worst > 1 else excess_deviation_error(n, attempt, worst)


cdef double rounding_of_move(const Attempt* attempt, Py_ssize_t i, double fastest) noexcept nogil:
    """What the rounding of the time and of the states alone makes of state i's move."""
    cdef Py_ssize_t n = attempt.n, j
    cdef double total = fabs(attempt.start[i]) + fabs(attempt.t) * fastest
    for j in range(n):
        total += attempt.h * fabs(attempt.knots[n + i * n + j] * attempt.start[j])
    return 4 * DBL_EPSILON * total


cdef inline double excess_deviation_error(Py_ssize_t n, const Attempt* attempt, double worst) noexcept nogil:
    """Follows one typical deviation: the mean may rest while its neighbours move."""
    cdef Py_ssize_t size = n + 2 * n * n, i, j
    cdef const double* deviation = attempt.work
    cdef double* start = attempt.work + n
    cdef double* middle = start + n
    cdef double* end = middle + n
    cdef const double* F_row
    cdef double h = attempt.h, first, second, third
    for i in range(n):
        start[i] = deviation[i] * attempt.uneven[i]
    for i in range(n):
        middle[i] = inner(n, attempt.halves + i * n, start)
    for i in range(n):
        end[i] = inner(n, attempt.halves + (n + i) * n, middle)
    for i in range(n):
        F_row, first, second, third = attempt.knots + n + i * n, 0, 0, 0
        for j in range(n):
            first += F_row[j] * start[j]
            second += F_row[size + j] * middle[j]
            third += F_row[2 * size + j] * end[j]
        worst = worse(
            worst, fabs(end[i] - start[i] - h / 6 * (first + 4 * second + third)),
            DEVIATION_TOLERANCE * (
                deviation[i] + h * max(fabs(first), fabs(second), fabs(third))
                + SHARE_OF_SPAN * attempt.span * fabs(third)
            ),
        )
    return worst


cdef double excess_carried_noise(const Attempt* attempt, const double* noise) noexcept nogil:
    """The rule is exact while a variance arrives as the square of the time to go. This measures what is steeper."""
    cdef Py_ssize_t n = attempt.n, size = n + 2 * n * n, i, j
    cdef const double* middle_noise = attempt.knots + size + n + n * n
    cdef const double* row
    cdef double h = attempt.h, worst = 0, own, halfway, variance
    if h <= SHORTEST_FOR_NOISE * attempt.span:
        return 0
    for i in range(n):
        own, variance = middle_noise[size + i * n + i], fabs(attempt.cov[i * n + i])
        if noise[i * n + i] > 2 * h * own + 0.01 * variance:
            row, halfway = attempt.halves + (n + i) * n, 0
            for j in range(n):
                halfway += row[j] * inner(n, middle_noise + j * n, row)
            worst = worse(
                worst, 0.18 * (noise[i * n + i] - h / 6 * (8 * halfway + 5 * own)),
                CARRIED_TOLERANCE * (variance + noise[i * n + i]),
            )
    return worst

# The errors of a Runge-Kutta substep, as multiples of those allowed. No scale here has a unit or an origin of its own.

cdef extern from *:
    const double EASILY "0.008"     # no smaller excess is told apart: a step three times as long would pass too


cdef struct Attempt:
    int n
    const double* start
    const double* end
    const double* cov       # at the start; only the diagonal is read
    const double* knots     # f, its Jacobian and D at the start, the middle and the end
    const double* halves    # the transition of each half
    const double* uneven
    double t
    double h
    double span             # of the whole prediction
    double* work            # 4 n values


# Of the mean, of its transition and of the noise's sum. 1e300 if the end is not finite.
cdef double excess_error(const Attempt* attempt) noexcept nogil

# Of Simpson's rule for the substep's `noise`, where that reaches a state through a chain of others.
cdef double excess_carried_noise(const Attempt* attempt, const double* noise) noexcept nogil

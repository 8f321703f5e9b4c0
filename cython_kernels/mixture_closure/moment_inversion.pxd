cdef enum:
    MOST_PARTS = 6
    MOST_ORDERS = 2 * MOST_PARTS + 1


cdef struct Inversion:
    # Gaussians of one variance along a line.
    int count
    double variance
    double centres[MOST_PARTS]
    double weights[MOST_PARTS]


# Up to `count` Gaussians that have the moments of orders 0 to 2 count, which must start with 1, 0, 1. Their centres
# stay between `low` and `high`, if need be at the cost of the highest moment.
cdef void invert_moments(const double* moments, int count, double low, double high, Inversion* out) noexcept nogil

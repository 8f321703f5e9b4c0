# The fundamental solution of dv/dt = (Laplacian v - q v) / 2 for a potential q = z' Q(t) z + p(t)' z, in one or two
# dimensions. Over a time h it is, but for a constant, exp(-|z - y|^2 / 2h + z'Az + z'By + y'Cy + D'z + E'y).

cdef enum:
    HIGHEST_ORDER = 12


cdef struct Potential:
    double Q[4]
    double p[2]


cdef struct Exponent:
    double A[4]
    double B[4]
    double C[4]
    double D[2]
    double E[2]


# Sums the power series up to h^order. Term v of the potential is its coefficient of t^v, times h^v.
cdef Exponent sum_series(int n, const Potential* potential, int order, double h) noexcept nogil

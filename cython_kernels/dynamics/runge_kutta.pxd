from ..core.system cimport System

# Moves x in place. `start` is the linearisation there, `stage` gets that of the last stage, and `work` holds
# 2 n (1 + n) values.
cdef void take_runge_kutta(
    System system, double* x, double t, double h, const double* start, double* transition, double* stage, double* work
) noexcept nogil

"""The classical Runge-Kutta rule, for a point and for the derivative of its step."""

from ..numerics.linalg cimport multiply


cdef void take_runge_kutta(
    System system, double* x, double t, double h, const double* start, double* transition, double* stage, double* work
) noexcept nogil:
    """With a small size as a constant the loops unroll; otherwise they would cost more than their arithmetic."""
    if system.n == 1:
        take_stages(1, system, x, t, h, start, transition, stage, work)
    elif system.n == 2:
        take_stages(2, system, x, t, h, start, transition, stage, work)
    elif system.n == 3:
        take_stages(3, system, x, t, h, start, transition, stage, work)
    elif system.n == 4:
        take_stages(4, system, x, t, h, start, transition, stage, work)
    elif system.n == 5:
        take_stages(5, system, x, t, h, start, transition, stage, work)
    elif system.n == 6:
        take_stages(6, system, x, t, h, start, transition, stage, work)
    else:
        take_stages(system.n, system, x, t, h, start, transition, stage, work)


cdef inline void take_stages(
    Py_ssize_t n, System system, double* x, double t, double h, const double* start, double* transition,
    double* stage, double* work,
) noexcept nogil:
    cdef Py_ssize_t size = n * n, i, k
    cdef double* point = work
    cdef double* move = work + n
    cdef double* stage_transition = work + 2 * n
    cdef double* transition_rate = stage_transition + size
    cdef const double* drift = start
    cdef double reach, weight
    for i in range(n):
        move[i] = start[i]
    for i in range(size):
        transition[i] = transition_rate[i] = start[n + i]
    for k in range(3):
        reach, weight = (h, 1.0) if k == 2 else (h / 2, 2.0)
        for i in range(size):
            stage_transition[i] = reach * transition_rate[i]
        for i in range(n):
            point[i] = x[i] + reach * drift[i]
            stage_transition[i * n + i] += 1
        system.env[0], drift = t + reach, stage
        system.linearised.run(point, system.env, stage)
        multiply_in_line(n, stage + n, stage_transition, transition_rate)
        for i in range(n):
            move[i] += weight * drift[i]
        for i in range(size):
            transition[i] += weight * transition_rate[i]
    for i in range(size):
        transition[i] *= h / 6
    for i in range(n):
        x[i] += h / 6 * move[i]
        transition[i * n + i] += 1


cdef inline void multiply_in_line(Py_ssize_t n, const double* a, const double* b, double* product) noexcept nogil:
    cdef Py_ssize_t i, j, k
    cdef double total
    if n > 3:
        multiply(n, a, b, product)
        return
    for i in range(n):
        for j in range(n):
            total = 0
            for k in range(n):
                total += a[i * n + k] * b[k * n + j]
            product[i * n + j] = total

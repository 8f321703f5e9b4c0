"""Equations (14) and (16) of Luo, Jiao, Chiou and Yau (2016), for dx = dv, dy = x^3 dt + dw."""

cimport cython
from libc.math cimport INFINITY, copysign, fabs, sqrt

from ..core.fast_path cimport (
    INNOVATION_ARRAY,
    INNOVATION_VARIANCE_ARRAY,
    NOISE_ARRAY,
    READING_ARRAY,
    SCALAR_ARRAY,
    SPAN_SCALAR,
    STATE_ARRAY,
    WORK_ARRAY,
    FastPath,
    StepCall,
    passes_gate,
)
from ..core.kernel cimport Kernel, Observation
from ..core.rules cimport FAILED, OK
from ..core.system cimport System

cdef extern from *:
    const double MOST_SKEW "1.5"


cdef struct Moments:
    double x
    double p2
    double p3


cdef struct SensorMoments:
    double expected     # E[h]
    double gain         # K = E[e h]
    double skewing      # C_2 = E[e^2 h] - P_2 E[h]


cdef inline SensorMoments close(const Moments* m, bint third) noexcept nogil:
    """Condition (12) gives P4 = P2^2 for N = 2, as in (13), and P4 = 3 P2^2, P5 = 4 P2 P3 for N = 3, as in (15)."""
    cdef double x = m.x, p2 = m.p2, p3 = m.p3
    if not third:
        return SensorMoments(x * (x * x + 3 * p2), p2 * (3 * x * x + p2), 0)
    return SensorMoments(
        x * (x * x + 3 * p2) + p3,
        3 * (p2 * (x * x + p2) + x * p3),
        3 * (p3 * (x * x + p2) + 2 * x * p2 * p2),
    )


cdef class CubicSensor(Kernel):
    cdef double q
    cdef bint third

    def __init__(self, System system not None, double q, int truncation):
        super().__init__(system, 1)
        self.q, self.third = q, truncation == 3
        self.higher_count = self.third

    def higher_powers(self):
        return [(3,)] * self.higher_count

    def fast_path(self):
        cdef FastPath fast_path = FastPath(self.system, [self.q, self.third])
        if isinstance(self, EulerCubicSensor):
            fast_path.calls.step = step_by_euler
        else:
            fast_path.calls.step = step_by_16 if self.third else step_by_14
        return fast_path

    cdef void restart(self) noexcept nogil:
        (<Moments*>self.state).p3 = 0


cdef inline int check(const Moments* m) noexcept nogil:
    return OK if m.p2 >= 0 and fabs(m.x) + m.p2 + fabs(m.p3) < INFINITY else FAILED


cdef inline double update_stably(
    Moments* m, bint third, double z, double r, double* innovation, double* S
) noexcept nogil:
    """x <- x + K (z - E[h]) / S and P2 <- P2 r / S, with K = E[e h] and S = r + K^2 / P2; all scalars.

    To first order in dt these are (14) and (16) of Luo et al. (2016). Returns 1 / S, as does the next.
    """
    cdef SensorMoments h = close(m, third)
    innovation[0], S[0] = z - h.expected, r
    if m.p2 < 1e-100:
        return 1 / r
    # With s = K^2 / (P2 r), these are r P2, r P2 s and 1 / (r (1 + s)).
    cdef double unexplained = r * m.p2, explained = h.gain * h.gain
    cdef double precision = m.p2 / (unexplained + explained)
    S[0] = r + explained / m.p2
    m.x += h.gain * innovation[0] * precision
    if third:
        m.p3 -= 3 * h.gain * h.skewing * (m.p2 / (unexplained + 3 * explained))
    m.p2 = unexplained * precision
    if third and m.p3 * m.p3 > MOST_SKEW * MOST_SKEW * m.p2 * m.p2 * m.p2:
        m.p3 = copysign(MOST_SKEW * m.p2 * sqrt(m.p2), m.p3)
    return precision


cdef inline double update_by_euler(
    Moments* m, bint third, double z, double r, double* innovation, double* S
) noexcept nogil:
    cdef SensorMoments h = close(m, third)
    cdef double dt_over_r = 1 / r
    innovation[0], S[0] = z - h.expected, r
    m.x += h.gain * dt_over_r * innovation[0]
    m.p2 -= h.gain * h.gain * dt_over_r
    m.p3 -= 3 * h.gain * h.skewing * dt_over_r
    return dt_over_r


cdef inline int step_whole(StepCall* call, bint third, bint stable) noexcept nogil:
    """The kernel's three phases in one. The step call's work is q and `third`."""
    cdef double** arrays = call.arrays
    cdef Moments* state = <Moments*>arrays[STATE_ARRAY]
    cdef Moments m = Moments(state.x, state.p2, state.p3 if third else 0)
    cdef double z = arrays[READING_ARRAY][0], r = arrays[NOISE_ARRAY][0]
    cdef double added_variance = arrays[WORK_ARRAY][0] * arrays[SCALAR_ARRAY][SPAN_SCALAR], residual, S, precision
    if stable:
        m.p2 += added_variance
        precision = update_stably(&m, third, z, r, &residual, &S)
    else:
        precision = update_by_euler(&m, third, z, r, &residual, &S)
        m.p2 += added_variance
    if not passes_gate(arrays[SCALAR_ARRAY], residual * residual * precision, S) or check(&m) != OK:
        return False
    state[0], arrays[INNOVATION_ARRAY][0], arrays[INNOVATION_VARIANCE_ARRAY][0] = m, residual, S
    return True


cdef int step_by_14(StepCall* call) noexcept nogil:
    return step_whole(call, False, True)


cdef int step_by_16(StepCall* call) noexcept nogil:
    return step_whole(call, True, True)


cdef int step_by_euler(StepCall* call) noexcept nogil:
    return step_whole(call, call.arrays[WORK_ARRAY][1] != 0, False)


@cython.final
cdef class StableCubicSensor(CubicSensor):
    """Agrees with the equations to first order in dt, and keeps the variance positive at any dt."""

    cdef int predict(self, double t, double dt) noexcept nogil:
        (<Moments*>self.state).p2 += self.q * dt
        return OK

    cdef int update(self, Observation* obs) noexcept nogil:
        update_stably(
            <Moments*>self.state, self.third, obs.z[0], obs.variance[0], obs.innovation, obs.innovation_variance
        )
        return OK

    cdef int finish(self) noexcept nogil:
        return check(<Moments*>self.state)


@cython.final
cdef class EulerCubicSensor(CubicSensor):
    """The paper's Euler-Maruyama step: every right-hand side is taken before the step."""

    cdef double added_variance

    cdef int predict(self, double t, double dt) noexcept nogil:
        self.added_variance = self.q * dt
        return OK

    cdef int update(self, Observation* obs) noexcept nogil:
        update_by_euler(
            <Moments*>self.state, self.third, obs.z[0], obs.variance[0], obs.innovation, obs.innovation_variance
        )
        return OK

    cdef int finish(self) noexcept nogil:
        (<Moments*>self.state).p2 += self.added_variance
        self.added_variance = 0
        return check(<Moments*>self.state)

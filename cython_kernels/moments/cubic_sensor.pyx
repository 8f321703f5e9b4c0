"""Equations (14) and (16) of Luo, Jiao, Chiou and Yau (2016), for dx = dv, dy = x^3 dt + dw."""

cimport cython
from libc.math cimport INFINITY, copysign, fabs, sqrt

from ..core.kernel cimport FAILED, OK, Kernel, Observation
from ..core.system cimport System

cdef double MOST_SKEW = 1.5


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

    cdef void restart(self) noexcept nogil:
        (<Moments*>self.state).p3 = 0


cdef inline int check(const Moments* m) noexcept nogil:
    return OK if m.p2 >= 0 and fabs(m.x) + m.p2 + fabs(m.p3) < INFINITY else FAILED


@cython.final
cdef class StableCubicSensor(CubicSensor):
    """Agrees with the equations to first order in dt, and keeps the variance positive at any dt."""

    cdef int predict(self, double t, double dt) noexcept nogil:
        (<Moments*>self.state).p2 += self.q * dt
        return OK

    cdef int update(self, Observation* obs) noexcept nogil:
        cdef Moments* m = <Moments*>self.state
        cdef SensorMoments h = close(m, self.third)
        cdef double r = obs.variance[0], innovation = obs.z[0] - h.expected
        obs.innovation[0], obs.spread[0] = innovation, r
        if m.p2 < 1e-100:
            return OK
        # With s = K^2 / (P2 r), these are r P2, r P2 s and 1 / (r (1 + s)).
        cdef double unexplained = r * m.p2, explained = h.gain * h.gain
        cdef double precision = m.p2 / (unexplained + explained)
        obs.spread[0] = r + explained / m.p2
        m.x += h.gain * innovation * precision
        if self.third:
            m.p3 -= 3 * h.gain * h.skewing * (m.p2 / (unexplained + 3 * explained))
        m.p2 = unexplained * precision
        if m.p3 * m.p3 > MOST_SKEW * MOST_SKEW * m.p2 * m.p2 * m.p2:
            m.p3 = copysign(MOST_SKEW * m.p2 * sqrt(m.p2), m.p3)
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
        cdef Moments* m = <Moments*>self.state
        cdef SensorMoments h = close(m, self.third)
        cdef double dt_over_r = 1 / obs.variance[0]
        obs.innovation[0], obs.spread[0] = obs.z[0] - h.expected, obs.variance[0]
        m.x += h.gain * dt_over_r * obs.innovation[0]
        m.p2 -= h.gain * h.gain * dt_over_r
        m.p3 -= 3 * h.gain * h.skewing * dt_over_r
        return OK

    cdef int finish(self) noexcept nogil:
        (<Moments*>self.state).p2 += self.added_variance
        self.added_variance = 0
        return check(<Moments*>self.state)

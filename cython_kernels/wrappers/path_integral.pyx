"""The integral of a sensor's formula along the state's path, jointly with the state. Exact for a linear model."""

from libc.math cimport fabs, isfinite, rint, sqrt
from libc.string cimport memcpy

from ..core.rules cimport DEGENERATE, FAILED, OK
from ..numerics.linalg cimport cholesky, inner, transform_cov
from ..runtime.sensors cimport SAMPLE

cdef double GAUSS_NODE = 0.21132486540518713    # the first of two in [0, 1]
cdef double MEAN_TOLERANCE = 1e-3               # of the integral's standard deviation, with the sensor's noise
cdef double VARIANCE_TOLERANCE = 5e-3
cdef int MOST_PANELS = 1000


cdef class PathIntegrals:
    def __init__(self, System system not None):
        cdef int n = system.n
        self.system, self.flow, self.n, self.arena = system, Flow(system), n, Arena()
        first, rates = [], []
        for sensor_spec in system.spec.sensors:
            first.append(-1 if sensor_spec.kind == SAMPLE else len(rates))
            rates += [] if sensor_spec.kind == SAMPLE else sensor_spec.cov.diagonal().tolist()
        self.width, self.size = len(rates), len(rates) * (3 + n)
        self.first, self.noise_rates = self.arena.copy_ints(first), self.arena.copy_doubles(rates)
        self.counts = self.arena.copy_ints([len(sensor_spec.columns) for sensor_spec in system.spec.sensors])
        self.start, self.moments = self.arena.doubles(n + n * n), self.arena.doubles(n + n * n)
        self.joint, self.rougher = self.arena.doubles(self.size), self.arena.doubles(self.size)
        self.measured, self.work = self.arena.doubles(system.widest * (1 + n)), self.arena.doubles(2 * n * n + n)

    cdef int extend(self, double* integrals, const double* moments, double t, double dt) noexcept nogil:
        """By Gauss's rule on more and more panels. Their numbers share no factor, so a periodic term cannot hide."""
        cdef int panels = 1, status
        memcpy(self.start, moments, (self.n + self.n * self.n) * sizeof(double))
        while True:
            self.begin(integrals)
            status = self.follow(t, dt, panels)
            if status & FAILED or self.system.period != 0 or panels > 1 and self.has_converged(dt):
                break
            if panels > min(MOST_PANELS, self.system.max_substeps) // 2 and panels > 1:
                status |= DEGENERATE
                break
            memcpy(self.rougher, self.joint, self.size * sizeof(double))
            panels = 2 if panels == 1 else 2 * panels + 1
        self.condition(integrals, dt)
        return status

    cdef void begin(self, const double* integrals) noexcept nogil:
        cdef int n = self.n, k, i
        cdef const double* gradient
        cdef double* cross
        memcpy(self.moments, self.start, (n + n * n) * sizeof(double))
        memcpy(self.joint, integrals, self.size * sizeof(double))
        for k in range(self.width):
            gradient, cross = <double*>(self.at(integrals, k) + 1), <double*>(self.at(self.joint, k) + 1)
            for i in range(n):
                cross[i] = inner(n, self.moments + n + i * n, gradient)
            self.at(self.joint, k).variance += inner(n, cross, gradient)

    cdef int follow(self, double t, double dt, int panels) noexcept nogil:
        cdef double period = self.system.period, h = dt / panels, done = 0, node
        cdef int status = OK, k
        if period != 0:
            # The state that a period leads to stands for that period.
            for k in range(<int>min(rint(dt / period), self.system.max_substeps)):
                status |= self.move(t + k * period, period)
                self.add_node(t + (k + 1) * period, period)
            return status | (DEGENERATE if rint(dt / period) > self.system.max_substeps else OK)
        for k in range(2 * panels):
            node = h * (k // 2 + (1 - GAUSS_NODE if k % 2 else GAUSS_NODE))
            status |= self.move(t + done, node - done)
            self.add_node(t + node, h / 2)
            done = node
        return status | self.move(t + done, dt - done)

    cdef int move(self, double t, double h) noexcept nogil:
        cdef int n = self.n, k, i
        cdef double* cross
        cdef int status = self.flow.propagate(self.moments, self.moments + n, t, h)
        if status & FAILED:
            return status
        transform_cov(n, self.flow.transition, self.moments + n, self.flow.noise, self.work)
        for k in range(self.width):
            cross = <double*>(self.at(self.joint, k) + 1)
            for i in range(n):
                self.work[i] = inner(n, self.flow.transition + i * n, cross)
            memcpy(cross, self.work, n * sizeof(double))
        return status

    cdef void add_node(self, double t, double weight) noexcept nogil:
        cdef int n = self.n, sensor, c, i
        cdef Integral* integral
        cdef double* cross
        cdef const double* gradient
        self.system.env[0] = t
        for sensor in range(self.system.sensor_count):
            if self.first[sensor] < 0:
                continue
            self.system.measure_linearised(sensor, self.moments, self.measured)
            for c in range(self.counts[sensor]):
                integral = self.at(self.joint, self.first[sensor] + c)
                cross, gradient = <double*>(integral + 1), self.measured + self.counts[sensor] + c * n
                integral.mean += weight * self.measured[c]
                integral.variance += weight * inner(n, gradient, cross)
                for i in range(n):
                    cross[i] += weight * inner(n, self.moments + n + i * n, gradient)
                integral.variance += weight * inner(n, gradient, cross)

    cdef bint has_converged(self, double dt) noexcept nogil:
        cdef const Integral* fine
        cdef const Integral* rough
        cdef double noise, added
        cdef int k
        for k in range(self.width):
            fine, rough, noise = self.at(self.joint, k), self.at(self.rougher, k), self.noise_rates[k] * dt
            # What the state explains of the integral may be far larger than the rest, which is what matters.
            added = fabs(fine.variance - rough.variance)
            if fabs(fine.mean - rough.mean) > MEAN_TOLERANCE * sqrt(noise + added) + 1e-12 * fabs(fine.mean):
                return False
            if added > VARIANCE_TOLERANCE * (noise + unexplained(self, k, NULL)) + 1e-12 * fine.variance:
                return False
        return True

    cdef void condition(self, double* integrals, double dt) noexcept nogil:
        cdef Integral* integral
        cdef int k
        for k in range(self.width):
            integral = self.at(integrals, k)
            integral.span, integral.mean = integral.span + dt, self.at(self.joint, k).mean
            integral.variance = unexplained(self, k, <double*>(integral + 1))


cdef double unexplained(PathIntegrals path, int index, double* gradient) noexcept nogil:
    """Regresses an integral on the state. Returns the variance left, and writes the gradient unless it is NULL."""
    cdef int n = path.n, i, j
    cdef const Integral* joint = path.at(path.joint, index)
    cdef const double* cross = <double*>(joint + 1)
    cdef double* chol = path.work
    cdef double* white = path.work + n * n
    cholesky(n, path.moments + n, chol)
    for i in range(n):
        white[i] = (cross[i] - inner(i, chol + i * n, white)) / chol[i * n + i] if chol[i * n + i] > 0 else 0
    for i in range(n - 1 if gradient != NULL else -1, -1, -1):
        gradient[i] = white[i]
        for j in range(i + 1, n):
            gradient[i] -= chol[j * n + i] * gradient[j]
        gradient[i] = gradient[i] / chol[i * n + i] if chol[i * n + i] > 0 else 0
    cdef double left = joint.variance - inner(n, white, white)
    return left if left > 1e-14 * joint.variance or not isfinite(left) else 0

"""Second derivatives of a sensor or of a whole prediction, from exact Jacobians one standard deviation apart."""

from libc.math cimport isfinite, log1p, sqrt
from libc.string cimport memcpy, memset

from ..core.rules cimport OK
from ..numerics.linalg cimport is_semidefinite
from .beliefs cimport write_factor
from .ekf cimport linearise_reading

# The smallest share of its scale against which a bend is held. Steps too weak to matter singly still add up.
cdef double WEAKEST = 1e-3


cdef class Curvature:
    def __init__(self, System system not None, Flow flow not None):
        cdef Py_ssize_t n = system.n, most = max(n, system.widest)
        self.system, self.flow, self.n, self.arena = system, flow, n, Arena()
        self.chol, self.noise = self.arena.doubles(n * n), self.arena.doubles(2 * n * n)
        self.point, self.work = self.arena.doubles(n), self.arena.doubles(n + n * n)
        self.jacobian, self.changes = self.arena.doubles(most * n), self.arena.doubles(2 * most * n * n)
        self.squared_gradients, self.scales = self.arena.doubles(most), self.arena.doubles(most)
        self.measured, self.residuals = self.arena.doubles(most * (1 + n)), self.arena.doubles(most)
        self.H = self.arena.doubles(most * n)

    cdef void probe_sensor(self, const Observation* obs, const Belief* belief) noexcept nogil:
        cdef int n = self.n, k, column, side
        cdef const double* mean = belief.mean
        self.count = obs.count
        write_factor(belief, self.chol)
        linearise_reading(self.system, obs, mean, self.measured, self.residuals, self.jacobian)
        for k in range(obs.count):
            self.squared_gradients[k] = standardise(n, self.jacobian + k * n, self.chol, self.work)
            self.scales[k] = obs.variance[k]
        for column in range(n):
            for side in range(2):
                self.step_out(mean, column, side)
                linearise_reading(self.system, obs, self.point, self.measured, self.residuals, self.H)
                self.note_change(self.H, column, side)

    cdef bint probe_motion(self, const Belief* belief, double t, double dt) noexcept nogil:
        cdef int n = self.n, i, column, side
        cdef const double* mean = belief.mean
        cdef const double* cov = belief.cov
        cdef double* central_noise = self.noise + n * n
        self.count = n
        memcpy(self.point, mean, n * sizeof(double))
        if self.flow.propagate(self.point, cov, t, dt) != OK:
            return False
        write_factor(belief, self.chol)
        memcpy(self.jacobian, self.flow.transition, n * n * sizeof(double))
        memcpy(self.noise, self.flow.noise, n * n * sizeof(double))
        memcpy(central_noise, self.flow.noise, n * n * sizeof(double))
        for i in range(n):
            self.scales[i] = standardise(n, self.jacobian + i * n, self.chol, self.work) + self.noise[i * n + i]
            # The gradient that counts is that of the move, which vanishes with the step as the bend does.
            memcpy(self.point, self.jacobian + i * n, n * sizeof(double))
            self.point[i] -= 1
            self.squared_gradients[i] = standardise(n, self.point, self.chol, self.work)
        for column in range(n):
            for side in range(2):
                self.step_out(mean, column, side)
                if self.flow.propagate(self.point, cov, t, dt) != OK:
                    return False
                self.note_change(self.flow.transition, column, side)
                for i in range(n * n):
                    self.noise[i] += (self.flow.noise[i] - central_noise[i]) / 2
        if not is_semidefinite(n, self.noise, self.work):
            memcpy(self.noise, central_noise, n * n * sizeof(double))
        return True

    cdef void step_out(self, const double* mean, int column, int side) noexcept nogil:
        cdef int i
        for i in range(self.n):
            self.point[i] = mean[i] + (2 * side - 1) * self.chol[i * self.n + column]

    cdef void note_change(self, const double* jacobian, int column, int side) noexcept nogil:
        """Outside a formula's domain there is taken to be none."""
        cdef int n = self.n, i, k
        for k in range(self.count):
            for i in range(n):
                self.work[i] = jacobian[k * n + i] - self.jacobian[k * n + i]
            if not isfinite(standardise(n, self.work, self.chol, self.change(k, column, side))):
                memset(self.change(k, column, side), 0, n * sizeof(double))

    cdef double nonlinearity(self, double* direction) noexcept nogil:
        """Each value's squared bend beside its scale or, if that is less, beside its squared gradient."""
        cdef int n = self.n, i, j, k
        cdef double* squares = self.work
        cdef const double* sharpest = NULL
        cdef double total = 0, largest = 0, length = 0, bend, unit
        for k in range(self.count):
            bend = 0
            for j in range(2 * n):
                squares[j] = 0
                for i in range(n):
                    squares[j] += self.change(k, 0, j)[i] * self.change(k, 0, j)[i]
                bend += squares[j] / 2
            if bend == 0:
                continue
            unit = max(min(self.scales[k], self.squared_gradients[k] + bend), WEAKEST * self.scales[k], 1e-6 * bend)
            total += bend / unit
            for j in range(2 * n):
                if squares[j] / unit > largest:
                    sharpest, largest, length = self.change(k, 0, j), squares[j] / unit, sqrt(squares[j])
        if sharpest == NULL or not isfinite(total):
            return 0
        for i in range(n):
            direction[i] = 0
            for j in range(i + 1):
                direction[i] += self.chol[i * n + j] * sharpest[j] / length
        return log1p(total)

    cdef void add_moments(self, double* mean, double* cov) noexcept nogil:
        """A quadratic s' W s / 2 has the mean tr(W) / 2, and two have the covariance tr(W V) / 2."""
        cdef int m = self.count, i, j, a, b
        for i in range(self.n):
            for j in range(i + 1):
                for a in range(m):
                    self.residuals[a] = self.hessian(a, i, j)
                    if i == j:
                        mean[a] += self.residuals[a] / 2
                for a in range(m):
                    for b in range(m if self.residuals[a] != 0 else 0):
                        cov[a * m + b] += self.residuals[a] * self.residuals[b] * (0.5 if i == j else 1)

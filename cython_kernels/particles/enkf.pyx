"""The ensemble Kalman filter, with perturbed readings (Evensen, 1994; Burgers, van Leeuwen and Evensen, 1998)."""

cimport cython
from libc.math cimport atan2, cos, fabs, sin, sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from ..core.kernel cimport Kernel, Observation
from ..core.rules cimport FAILED, OK, REPAIRED
from ..core.system cimport System
from ..dynamics.point_motion cimport PointPropagator
from ..dynamics.point_readings cimport measure_excess
from ..gaussian.ekf cimport linearise_reading
from ..numerics.memory cimport address, padded
from ..numerics.vector cimport (
    GENERATOR_WORDS,
    add_scaled,
    affine,
    centred_dot,
    dot,
    fill,
    fill_normal,
    seed_generator,
    wrap_near,
)

import numpy as np

cdef double LARGEST = 1e150


@cython.final
cdef class EnsembleKalman(Kernel):
    """After the moments, the state holds the generator and a row of members per state."""

    cdef Py_ssize_t count, stride, generator_at, members_at
    cdef PointPropagator propagator
    cdef double* weights        # 1 / count, and 0 for the padding
    cdef double* excess         # h - z, a row per component
    cdef double* correction
    cdef double* measured
    cdef double* H

    def __init__(self, System system not None, int count, uint64_t seed):
        self.count, self.stride, self.generator_at = count, padded(count), system.n + system.n * system.n
        self.members_at = padded(self.generator_at + GENERATOR_WORDS)
        super().__init__(system, self.members_at - self.generator_at + system.n * self.stride)
        self.propagator = PointPropagator(system, count)
        self.weights = self.arena.copy_doubles((np.arange(self.stride) < count) / np.float64(count))
        self.excess, self.correction = self.arena.doubles(system.widest * self.stride), self.arena.doubles(self.stride)
        self.measured = self.arena.doubles(system.widest * (1 + self.n))
        self.H = self.arena.doubles(system.widest * self.n)
        seed_generator(self.generator(), seed)

    cdef inline uint64_t* generator(self) noexcept nogil:
        return <uint64_t*>(self.state + self.generator_at)

    cdef inline double* members(self, Py_ssize_t state) noexcept nogil:
        return self.state + self.members_at + state * self.stride

    def start_from(self, draws):
        """Sets the state to these members, in the shape (count, states)."""
        rows = np.ascontiguousarray(np.resize(np.reshape(draws, (self.count, self.n)), (self.stride, self.n)).T, float)
        memcpy(self.members(0), address(rows), rows.nbytes)
        self.gather_angles()
        self.finish()

    cdef void restart(self) noexcept nogil:
        cdef int i
        fill(self.members(0), 0, self.n * self.stride)
        self.propagator.scatter(self.members(0), self.generator(), self.state + self.n)
        for i in range(self.n):
            affine(self.members(i), self.state[i] - self.average(self.members(i)), 1, self.members(i), self.stride)

    cdef double* samples(self, Py_ssize_t* stride, Py_ssize_t* count) noexcept nogil:
        """The padding counts: it has no weight, but must move with the rest."""
        stride[0] = count[0] = self.stride
        return self.members(0)

    cdef int predict(self, double t, double dt) noexcept nogil:
        self.follow_wrapped_mean()
        cdef int status = self.propagator.advance(self.members(0), self.generator(), self.state, t, dt)
        if status & FAILED:
            return status
        self.refresh_padding()
        if not self.are_finite(self.members(0), self.n):
            status |= self.replace_lost()
        self.gather_angles()
        return status

    cdef int update(self, Observation* obs) noexcept nogil:
        cdef int status = OK, i, k
        for i in range(self.n):
            self.state[i] = self.average(self.members(i))
        measure_excess(self.system, obs, self.state, self.members(0), self.stride, self.measured, self.excess)
        if not self.are_finite(self.excess, obs.count):
            self.extrapolate_lost(obs)
            status = REPAIRED
        for k in range(obs.count):
            self.fuse(obs, k)
        self.refresh_padding()
        return status

    cdef int finish(self) noexcept nogil:
        cdef int n = self.n, i, j
        cdef double* cov = self.state + n
        for i in range(n):
            self.state[i] = self.average(self.members(i))
            for j in range(i + 1):
                cov[i * n + j] = self.covariance(self.members(i), self.state[i], self.members(j), self.state[j])
                cov[j * n + i] = cov[i * n + j]
        return self.check_moments()

    cdef void fuse(self, Observation* obs, int k) noexcept nogil:
        """x_j <- x_j + K (z + v_j - h(x_j)) for each member, with K = cov(x, h) / S, n x 1 (Burgers et al., 1998).

        One component moves the members, and with them their predictions of the later components.
        """
        cdef Py_ssize_t stride = self.stride, i
        cdef const double* excess = self.excess + k * stride
        cdef double centre = self.average(excess), deviation = sqrt(obs.variance[k]), gain
        cdef double* row
        obs.innovation[k] = -centre
        obs.innovation_variance[k] = obs.variance[k] + self.covariance(excess, centre, excess, centre)
        # Perturbations with a mean of zero leave the ensemble's mean with Kalman's update.
        fill_normal(self.generator(), self.correction, stride)
        affine(self.correction, -deviation * self.average(self.correction), deviation, self.correction, stride)
        add_scaled(self.correction, self.correction, -1, excess, stride)
        for i in range(self.n + obs.count - k - 1):
            row = self.members(i) if i < self.n else self.excess + (k + 1 + i - self.n) * stride
            gain = self.covariance(row, self.average(row), excess, centre) / obs.innovation_variance[k]
            add_scaled(row, row, gain, self.correction, stride)

    cdef inline double average(self, const double* row) noexcept nogil:
        return dot(self.weights, row, self.stride)

    cdef inline double covariance(self, const double* a, double a_mean, const double* b, double b_mean) noexcept nogil:
        return centred_dot(self.weights, a, a_mean, b, b_mean, self.stride) * self.count / (self.count - 1)

    cdef bint are_finite(self, const double* rows, int count) noexcept nogil:
        cdef int i
        for i in range(count):
            if not fabs(self.average(rows + i * self.stride)) < LARGEST:
                return False
        return True

    cdef void copy_member(self, Py_ssize_t target, Py_ssize_t source) noexcept nogil:
        cdef int i
        for i in range(self.n):
            self.members(i)[target] = self.members(i)[source]

    cdef void refresh_padding(self) noexcept nogil:
        """Left alone it would wander out of a formula's domain, and no weight makes up for NaN."""
        cdef Py_ssize_t k
        for k in range(self.count, self.stride):
            self.copy_member(k, 0)

    cdef bint is_lost(self, Py_ssize_t member) noexcept nogil:
        cdef int i
        for i in range(self.n):
            if not fabs(self.members(i)[member]) < LARGEST:
                return True
        return False

    cdef int replace_lost(self) noexcept nogil:
        """A member that has left the model's domain starts again as a copy of the one before it."""
        cdef Py_ssize_t source = 0, k
        while self.is_lost(source):
            source += 1
            if source == self.count:
                return FAILED
        for k in range(self.stride):
            if self.is_lost(k):
                self.copy_member(k, source)
            source = k
        return REPAIRED

    cdef void extrapolate_lost(self, Observation* obs) noexcept nogil:
        """A member outside the sensor's domain reads what the linearisation at the mean gives."""
        cdef Py_ssize_t n = self.n, i, k, member
        cdef double* excess
        linearise_reading(self.system, obs, self.state, self.measured, obs.innovation, self.H)
        for k in range(obs.count):
            excess = self.excess + k * self.stride
            for member in range(self.stride):
                if not fabs(excess[member]) < LARGEST:
                    excess[member] = -obs.innovation[k]
                    for i in range(n):
                        excess[member] += self.H[k * n + i] * (self.members(i)[member] - self.state[i])

    cdef void follow_wrapped_mean(self) noexcept nogil:
        """The stepper wraps the mean alone. The members follow by whole turns."""
        cdef int i
        for i in range(self.n):
            if self.system.is_angle[i]:
                wrap_near(self.members(i), self.state[i], self.stride)

    cdef void gather_angles(self) noexcept nogil:
        """Brings angles within pi of their circular mean, where plain moments make sense."""
        cdef Py_ssize_t i, k
        cdef double east, north
        for i in range(self.n):
            if self.system.is_angle[i]:
                east = north = 0
                for k in range(self.count):
                    east, north = east + cos(self.members(i)[k]), north + sin(self.members(i)[k])
                wrap_near(self.members(i), atan2(north, east), self.stride)

"""The Gaussian sum filter: a bank of extended Kalman filters, or of Elliott and Haykin's filters of second order."""

cimport cython
from libc.math cimport M_PI, isfinite, log, sqrt
from libc.string cimport memcpy, memset

from ..core.kernel cimport FAILED, OK, REPAIRED, Kernel, Observation
from ..core.system cimport System
from ..dynamics.flow cimport Flow
from ..dynamics.point_motion cimport Cloud
from ..numerics.linalg cimport condition_in_turn, fuse_in_turn, is_semidefinite, make_semidefinite, transform_cov
from ..numerics.memory cimport address, to_array
from .ekf cimport linearise_reading
from .hessians cimport Curvature
from .second_order_update cimport SecondOrderUpdate
from .split_and_merge cimport Mixture, Part

import numpy as np

cdef double LEAST_BENEFIT = 0.01
cdef double MERGING_ALLOWANCE = 0.2     # the share of a split's benefit that each merge for its room may cost
cdef int CHANGES_PER_SLOT = 3           # bounds the splits and merges of one prediction or update
cdef int SUBSTEPS_PER_STRETCH = 32      # of the model's bound on a prediction's work


cdef struct Task:
    # The function that the parts are about to go through: a sensor or, if `obs` is NULL, the motion.
    const Observation* obs
    double t
    double dt


@cython.final
cdef class GaussianSum(Kernel):
    """After the moments, the state holds the mixture's storage."""

    cdef bint second_order
    cdef int* is_linear         # per sensor
    cdef Mixture mixture
    cdef Flow flow
    cdef Cloud cloud            # only to judge how long a stretch may be
    cdef Curvature curvature
    cdef SecondOrderUpdate newton
    cdef double* log_densities
    cdef double* measured
    cdef double* misses         # a row per part
    cdef double* rows
    cdef double* miss_cov
    cdef double* spread
    cdef double* work

    def __init__(self, System system not None, int capacity, int order, linear_sensors):
        cdef Py_ssize_t n = system.n, m = system.widest
        super().__init__(system, 1 + capacity * (1 + n + n * n))
        self.second_order, self.is_linear = order == 2, self.arena.copy_ints(linear_sensors)
        self.mixture, self.flow, self.cloud = Mixture(n, capacity), Flow(system), Cloud(system, 1)
        self.curvature = Curvature(system, self.flow)
        self.newton = SecondOrderUpdate(system, self.curvature)
        self.log_densities, self.misses = self.arena.doubles(capacity), self.arena.doubles(capacity * m)
        self.measured, self.rows = self.arena.doubles(m * (1 + n)), self.arena.doubles(m * n)
        self.miss_cov, self.spread = self.arena.doubles(m * m), self.arena.doubles(m)
        self.work = self.arena.doubles(2 * n * n + n)

    def start_from(self, parts):
        """Sets the state to a mixture: each part has a weight, a mean and a covariance."""
        if not 1 <= len(parts) <= self.mixture.capacity:
            raise ValueError(f"{len(parts)} parts do not fit in {self.mixture.capacity} slots")
        stored = np.array([[part.weight, *part.mean, *part.cov.flat] for part in parts], np.float64)
        stored = np.append(len(parts), stored.reshape(len(parts), 1 + self.n + self.n * self.n))
        self.attach()
        memcpy(self.mixture.storage, address(stored), stored.nbytes)
        self.mixture.prune()
        self.finish()

    def parts(self):
        """The weights, the means and the covariances of the Gaussians in use."""
        cdef int n = self.n
        self.attach()
        table = to_array(self.mixture.storage + 1, self.mixture.count() * (1 + n + n * n)).reshape(-1, 1 + n + n * n)
        return table[:, 0], table[:, 1:1 + n], table[:, 1 + n:].reshape(-1, n, n)

    cdef inline void attach(self) noexcept nogil:
        self.mixture.storage = self.state + self.n + self.n * self.n

    cdef void restart(self) noexcept nogil:
        self.attach()
        self.mixture.storage[0] = self.mixture.part(0).weight[0] = 1
        memcpy(self.mixture.part(0).mean, self.state, (self.n + self.n * self.n) * sizeof(double))

    cdef int predict(self, double t, double dt) noexcept nogil:
        """In stretches with splitting between them, since over a long one the noise can carry a part far apart."""
        cdef Task task = Task(NULL, t, dt)
        cdef int status = OK
        cdef double left = dt
        self.attach()
        if self.system.linear_motion and (self.system.additive or not self.second_order):
            return self.move_all(t, dt, False)
        for _ in range(1 + self.system.max_substeps // SUBSTEPS_PER_STRETCH):
            task.dt = self.stretch(task.t, left)
            if not self.system.linear_motion:
                self.refine(&task)
            status |= self.move_all(task.t, task.dt, self.second_order)
            task.t, left = task.t + task.dt, left - task.dt
            if status & FAILED or left <= max(1e-12 * dt, self.system.period / 2):
                return status
        return status | self.move_all(task.t, left, False)

    cdef double stretch(self, double t, double left) noexcept nogil:
        """One period, or about the time in which neighbouring paths part or meet by a factor of e."""
        if self.system.period != 0:
            return self.system.period
        self.mixture.summarise(self.system.is_angle, self.cloud.guide, self.cloud.guide_cov)
        return 4 * self.cloud.longest_step(t, left / 4)

    cdef int move_all(self, double t, double dt, bint curved) noexcept nogil:
        cdef int status = OK, own, index
        for index in range(self.mixture.count()):
            own = self.move(self.mixture.part(index), t, dt, curved)
            if own & FAILED:
                # A part outside the model's domain loses its weight, and the others carry on.
                self.mixture.part(index).weight[0], own = 0, own & ~FAILED | REPAIRED
            status |= own
        return status if self.mixture.prune() else status | FAILED

    cdef int update(self, Observation* obs) noexcept nogil:
        cdef Task task = Task(obs, 0, 0)
        cdef int status = OK, index
        cdef Part part
        self.attach()
        if not self.is_linear[obs.sensor]:
            self.refine(&task)
        memset(self.miss_cov, 0, obs.count * obs.count * sizeof(double))
        for index in range(self.mixture.count()):
            part = self.mixture.part(index)
            if not self.fuse(obs, part, self.misses + index * obs.count, self.log_densities + index):
                part.weight[0], status = 0, REPAIRED
        self.pool_innovations(obs)
        obs.log_likelihood = self.mixture.reweigh(self.log_densities)
        return status if self.mixture.prune() else FAILED

    cdef int finish(self) noexcept nogil:
        cdef int status = OK, index
        self.attach()
        for index in range(self.mixture.count()):
            if not is_semidefinite(self.n, self.mixture.part(index).cov, self.work):
                make_semidefinite(self.n, self.mixture.part(index).cov, self.work)
                status = REPAIRED
        self.mixture.summarise(self.system.is_angle, self.state, self.state + self.n)
        return status | self.check_moments()

    cdef void refine(self, const Task* task) noexcept nogil:
        """Splits the parts across which the function bends most, and merges others for room where that pays."""
        cdef int index
        cdef double benefit
        if self.mixture.capacity < 3:
            return
        for index in range(self.mixture.count()):
            self.assess(task, index)
        for _ in range(CHANGES_PER_SLOT * self.mixture.capacity):
            index = self.mixture.neediest()
            benefit = self.mixture.part(index).benefit[0]
            if not benefit > LEAST_BENEFIT:
                return
            if self.mixture.count() + 2 <= self.mixture.capacity:
                self.mixture.split(index)
                self.assess(task, index)
                self.assess(task, self.mixture.count() - 2)
                self.assess(task, self.mixture.count() - 1)
            elif not self.mixture.merge_closest(index, MERGING_ALLOWANCE * benefit):
                return

    cdef void assess(self, const Task* task, int index) noexcept nogil:
        cdef Part part = self.mixture.part(index)
        part.benefit[0], part.merging[0] = 0, -1
        if task.obs != NULL:
            self.curvature.probe_sensor(task.obs, part.mean, part.cov)
        elif not self.curvature.probe_motion(part.mean, part.cov, task.t, task.dt):
            return
        # The root favours light parts, which the next reading may make heavy.
        part.benefit[0] = sqrt(part.weight[0]) * self.curvature.nonlinearity(part.direction)

    cdef int move(self, Part part, double t, double dt, bint curved) noexcept nogil:
        curved = curved and self.curvature.probe_motion(part.mean, part.cov, t, dt)
        cdef int status = self.flow.propagate(part.mean, part.cov, t, dt)
        if status & FAILED:
            return status
        transform_cov(
            self.n, self.flow.transition, part.cov, self.curvature.noise if curved else self.flow.noise, self.work
        )
        if curved:
            self.curvature.add_moments(part.mean, part.cov)
        return status if all_finite(part.mean, self.n + self.n * self.n) else status | FAILED

    cdef bint fuse(self, Observation* obs, Part part, double* misses, double* log_density) noexcept nogil:
        """Updates one part, and notes its residuals for `pool_innovations`. False if it is outside the domain."""
        cdef int n = self.n, k
        linearise_reading(self.system, obs, part.mean, self.measured, misses, self.rows)
        if not (all_finite(misses, obs.count) and all_finite(self.rows, obs.count * n)):
            return False
        self.add_reading_cov(obs.count, part)
        if self.second_order and not self.is_linear[obs.sensor]:
            log_density[0] = self.newton.apply(obs, part.mean, part.cov)
        else:
            memcpy(obs.innovation, misses, obs.count * sizeof(double))
            fuse_in_turn(
                n, part.mean, part.cov, obs.count, self.rows, obs.variance, obs.innovation, self.spread, self.work
            )
            log_density[0] = 0
            for k in range(obs.count):
                log_density[0] -= (obs.innovation[k] ** 2 / self.spread[k] + log(2 * M_PI * self.spread[k])) / 2
        return isfinite(log_density[0])

    cdef void add_reading_cov(self, int m, Part part) noexcept nogil:
        cdef int n = self.n, i, j, a, b
        for a in range(m):
            memset(self.work, 0, n * sizeof(double))
            for i in range(n):
                for j in range(n):
                    self.work[j] += self.rows[a * n + i] * part.cov[i * n + j]
            for b in range(a + 1):
                for j in range(n):
                    self.miss_cov[a * m + b] += part.weight[0] * self.work[j] * self.rows[b * n + j]

    cdef void pool_innovations(self, Observation* obs) noexcept nogil:
        """The gate sees the mean and the covariance of the whole mixture's reading."""
        cdef int m = obs.count, index, a, b
        cdef const double* misses
        cdef double total = 0, weight
        memset(obs.innovation, 0, m * sizeof(double))
        for index in range(self.mixture.count()):
            total += self.mixture.part(index).weight[0]
        for index in range(self.mixture.count()):
            weight = self.mixture.part(index).weight[0]
            for a in range(m if weight > 0 else 0):
                obs.innovation[a] += weight / total * self.misses[index * m + a]
        for index in range(self.mixture.count()):
            weight, misses = self.mixture.part(index).weight[0], self.misses + index * m
            for a in range(m if weight > 0 else 0):
                for b in range(a + 1):
                    self.miss_cov[a * m + b] += (
                        weight * (misses[a] - obs.innovation[a]) * (misses[b] - obs.innovation[b])
                    )
        for a in range(m):
            for b in range(a + 1):
                self.miss_cov[a * m + b] /= total
            self.miss_cov[a * m + a] += obs.variance[a]
        condition_in_turn(m, obs.innovation, self.miss_cov, obs.spread)


cdef bint all_finite(const double* values, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        if not isfinite(values[i]):
            return False
    return True

"""The Gaussian sum filter: a bank of extended Kalman filters, or of Elliott and Haykin's filters of second order."""

from libc.math cimport isfinite, sqrt
from libc.string cimport memcpy

from ..core.rules cimport FAILED, IMPRECISE, OK, REPAIRED
from ..core.system cimport System
from ..numerics.linalg cimport all_finite, gaussian_log_density
from ..numerics.memory cimport address
from .beliefs cimport (
    PLAIN,
    belief_work,
    factor_belief,
    factor_room,
    fuse_belief,
    propagate_belief,
    restart_belief,
    settle_belief,
)
from .bounds cimport READ
from .ekf cimport linearise_reading
from .split_and_merge cimport Part

import numpy as np

cdef double LEAST_BENEFIT = 0.01
cdef double NO_BEND = 1e-12
cdef double MERGING_ALLOWANCE = 0.2     # the share of a split's benefit that each merge for its room may cost
cdef int CHANGES_PER_SLOT = 3           # bounds the splits and merges of one prediction or update
cdef int SUBSTEPS_PER_STRETCH = 32      # of the model's bound on a prediction's work


cdef class MixtureKernel(Kernel):
    def __init__(self, System system not None, int capacity, int higher_count):
        cdef Py_ssize_t n = system.n
        super().__init__(system, higher_count + 1 + capacity * (1 + n + n * n + factor_room(n)))
        self.higher_count, self.mixture = higher_count, Mixture(n, capacity)
        self.work = self.arena.doubles(belief_work(n))

    def start_from(self, weights, means, covs):
        if not 1 <= len(weights) <= self.mixture.capacity:
            raise ValueError(f"{len(weights)} parts do not fit in {self.mixture.capacity} slots")
        stored = np.append(len(weights), np.column_stack([weights, means, np.reshape(covs, (len(weights), -1))]))
        self.attach()
        memcpy(self.mixture.storage, address(stored), stored.nbytes)
        self.mixture.prune()
        self.finish()

    def parts(self):
        self.attach()
        return self.mixture.parts()

    cdef void restart(self) noexcept nogil:
        self.attach()
        self.mixture.storage[0] = self.mixture.part(0).weight[0] = 1
        memcpy(self.mixture.part(0).mean, self.state, (self.n + self.n * self.n) * sizeof(double))
        cdef Belief belief = self.mixture.belief(0)
        restart_belief(&belief, self.work)

    cdef int finish(self) noexcept nogil:
        cdef int status = OK, index
        cdef Belief belief
        self.attach()
        for index in range(self.mixture.count()):
            belief = self.mixture.belief(index)
            status |= settle_belief(&belief, self.system.use_square_root, self.work)
        self.mixture.summarise(self.system.is_angle, self.state, self.state + self.n)
        return status | self.check_moments()


cdef class GaussianSum(MixtureKernel):
    def __init__(self, System system not None, int capacity, int order, linear_sensors):
        cdef Py_ssize_t n = system.n, m = system.widest
        super().__init__(system, capacity, 0)
        self.added_size = capacity * factor_room(n)
        self.second_order, self.is_linear = order == 2, self.arena.copy_ints(linear_sensors)
        self.flow, self.propagator = Flow(system), PointPropagator(system, 1)
        self.curvature = Curvature(system, self.flow)
        self.newton = SecondOrderUpdate(system, self.curvature)
        self.log_densities, self.pool = self.arena.doubles(capacity), ReadingPool(n, m, capacity)
        self.measured, self.H = self.arena.doubles(m * (1 + n)), self.arena.doubles(m * n)
        self.S = self.arena.doubles(m)

    cdef void begin_step(self) noexcept nogil:
        cdef Belief belief
        cdef int index
        self.attach()
        for index in range(self.mixture.count() if self.system.use_square_root else 0):
            belief = self.mixture.belief(index)
            factor_belief(&belief)

    cdef int predict(self, double t, double dt) noexcept nogil:
        """In stretches with splitting between them, since over a long one the noise can carry a part far apart."""
        cdef Task task = Task(NULL, t, dt)
        cdef int status = OK
        cdef double left = dt
        self.begin_step()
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
        self.mixture.summarise(self.system.is_angle, self.propagator.guide, self.propagator.guide_cov)
        return 4 * self.propagator.longest_step(t, left / 4)

    cdef int move_all(self, double t, double dt, bint curved) noexcept nogil:
        cdef int status = OK, own, index
        for index in range(self.mixture.count()):
            own = self.move(self.mixture.belief(index), t, dt, curved)
            if own & FAILED:
                # A part outside the model's domain loses its weight, and the others carry on.
                self.mixture.part(index).weight[0], own = 0, own & ~FAILED | REPAIRED
            status |= own
        return status if self.mixture.prune() else status | FAILED

    cdef int update(self, Observation* obs) noexcept nogil:
        """Kalman's update of each part, and w_k <- w_k N(z; h_k, S_k) with S_k m x m (Alspach and Sorenson, 1972)."""
        cdef Task task = Task(obs, 0, 0)
        cdef int status = OK, own, index
        self.begin_step()
        if not self.is_linear[obs.sensor]:
            self.refine(&task)
        self.pool.clear(obs.count)
        for index in range(self.mixture.count()):
            own = self.fuse(obs, index)
            if own & FAILED:
                self.mixture.part(index).weight[0], own = 0, own & ~FAILED | REPAIRED
            status |= own
        self.pool.answer(obs, self.mixture)
        obs.log_likelihood = self.mixture.reweigh(self.log_densities)
        return status if self.mixture.prune() else status & IMPRECISE | FAILED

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
        cdef Belief belief = self.mixture.belief(index)
        part.benefit[0], part.merging[0] = 0, -1
        if task.obs != NULL:
            self.curvature.probe_sensor(task.obs, &belief)
        elif not self.curvature.probe_motion(&belief, task.t, task.dt):
            return
        # The root favours light parts, which the next reading may make heavy.
        part.benefit[0] = sqrt(part.weight[0]) * self.curvature.nonlinearity(part.direction)

    cdef int move(self, Belief belief, double t, double dt, bint curved) noexcept nogil:
        curved = curved and self.curvature.probe_motion(&belief, t, dt)
        cdef int status = self.flow.propagate(belief.mean, belief.cov, t, dt)
        if status & FAILED:
            return status
        if curved:
            self.curvature.add_moments(belief.mean, self.curvature.noise)
        propagate_belief(&belief, self.flow.transition, self.curvature.noise if curved else self.flow.noise, self.work)
        return status if all_finite(belief.mean, self.n + self.n * self.n) else status | FAILED

    cdef int fuse(self, Observation* obs, int index) noexcept nogil:
        """Updates one part, and notes its reading for the pool. FAILED if it is outside the domain."""
        cdef int n = self.n, status = OK
        cdef Belief belief = self.mixture.belief(index)
        cdef double* residuals = self.pool.residuals + index * obs.count
        cdef double* log_density = self.log_densities + index
        linearise_reading(self.system, obs, belief.mean, self.measured, residuals, self.H)
        if not (all_finite(residuals, obs.count) and all_finite(self.H, obs.count * n)):
            return FAILED
        if self.pool.add(obs, self.mixture.part(index).weight[0], &belief, self.H):
            status = IMPRECISE
        if self.second_order and self.bends(obs, index):
            log_density[0] = self.newton.apply(obs, &belief)
        else:
            memcpy(obs.innovation, residuals, obs.count * sizeof(double))
            status |= fuse_belief(&belief, obs.count, self.H, obs.variance, obs.innovation, self.S, self.work)
            log_density[0] = gaussian_log_density(obs.count, obs.innovation, self.S)
        return status if isfinite(log_density[0]) else status | FAILED

    cdef bint bends(self, const Observation* obs, int index) noexcept nogil:
        """The update of first order keeps more of a factor's digits, so it is worth asking whether that will do."""
        cdef Belief belief = self.mixture.belief(index)
        if self.is_linear[obs.sensor] or belief.form[0] == PLAIN:
            return not self.is_linear[obs.sensor]
        self.curvature.probe_sensor(obs, &belief)
        return self.curvature.nonlinearity(self.work) > NO_BEND

    cdef void confine(self, Bounds bounds, Cause cause) noexcept nogil:
        cdef Part part
        cdef int index
        cdef bint moved = False
        self.attach()
        for index in range(self.mixture.count()):
            part, self.log_densities[index] = self.mixture.part(index), 0
            if cause == READ and not bounds.contain(part.mean):
                self.log_densities[index], moved = -bounds.project(part.mean, part.cov) / 2, True
            bounds.stop(part.mean, 1, cause)
        if moved:
            self.mixture.reweigh(self.log_densities)
            self.mixture.prune()

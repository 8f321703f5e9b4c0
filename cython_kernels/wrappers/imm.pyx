"""The interacting multiple model filter (Blom and Bar-Shalom, 1988): a Gaussian filter per mode."""

cimport cython
from cpython.object cimport PyObject
from libc.math cimport INFINITY, NAN, copysign, exp, isfinite, isnan, log, sqrt
from libc.string cimport memcpy, memset

from ..core.kernel cimport Kernel, Observation, wrap_angle
from ..core.rules cimport FAILED, OK
from ..gaussian.beliefs cimport PLAIN, Belief, factor_belief, write_factor
from ..gaussian.ekf cimport ExtendedKalman
from ..gaussian.rotation_points cimport inject_into_nominal, state_difference
from ..numerics.cholesky_factors cimport expand, rank_n_update, rank_one_update
from ..numerics.linalg cimport gaussian_log_density
from ..numerics.memory cimport padded
from .switching cimport Switching

import numpy as np


@cython.final
cdef class Imm(Kernel):
    """After the moments, the state holds the nominal quaternions, the probabilities and each mode's own state."""

    cdef list kernels                   # each keeps what it has worked out from its mode's parameters
    cdef PyObject** filters
    cdef ExtendedKalman gaussian        # the first mode's innermost kernel, which knows the layout of all
    cdef Switching switching
    cdef Py_ssize_t states_at, stride, nominal_size
    cdef bint maps_once                 # a map in dt, whose true span is in the environment
    cdef int slot_count
    cdef int* slots                     # where in the environment the modes differ
    cdef double* values                 # a row for each mode, and one for the model's own
    cdef double* weights
    cdef double* scores                 # per mode: the probability to come, or the log of the reading's density
    cdef double* answers                # per mode: the innovations, then their variances
    cdef double* offsets
    cdef double* mixed
    cdef double* work

    def __init__(self, list kernels not None):
        """The kernels are alike, one for each mode."""
        cdef Kernel first = kernels[0]
        cdef Py_ssize_t n = first.n, count = len(kernels), moments = n + n * n, mode
        self.nominal_size, self.stride = 4 * first.system.rotation_count, padded(first.state_size)
        self.states_at = padded(moments + self.nominal_size + count)
        super().__init__(first.system, self.states_at - moments + count * self.stride)
        self.nominal_at, self.modes_at = moments if self.nominal_size else 0, moments + self.nominal_size
        self.kernels, self.inner, self.gaussian, self.mode_count = kernels, first, first.innermost(), count
        self.filters = <PyObject**>self.arena.take(count * sizeof(PyObject*))
        spec = self.system.spec
        self.switching, self.maps_once = Switching(list(spec.modes.values())), spec.is_map_in_dt
        table = np.array([*spec.mode_constants, spec.env[1 + self.system.input_count:]])
        differing = np.flatnonzero((table != table[count]).any(axis=0))
        self.slot_count, self.slots = len(differing), self.arena.copy_ints(1 + self.system.input_count + differing)
        self.values = self.arena.copy_doubles(table[:, differing])
        self.weights, self.scores = self.arena.doubles(count), self.arena.doubles(count)
        self.answers, self.offsets = self.arena.doubles(2 * count * self.system.widest), self.arena.doubles(count * n)
        self.mixed, self.work = self.arena.doubles(count * self.stride), self.arena.doubles(n + n * n)
        for mode in range(count):
            self.filters[mode], self.probabilities()[mode] = <PyObject*>kernels[mode], 1.0 / count
            memcpy(self.own_state(mode), (<Kernel>kernels[mode]).state, first.state_size * sizeof(double))
        self.finish()

    cdef inline double* probabilities(self) noexcept nogil:
        return self.state + self.modes_at

    cdef inline double* own_state(self, Py_ssize_t mode) noexcept nogil:
        return self.state + self.states_at + mode * self.stride

    cdef inline PyObject* enter(self, int mode) noexcept nogil:
        self.load_parameters(mode)
        (<Kernel>self.filters[mode]).state = self.own_state(mode)
        return self.filters[mode]

    cdef void load_parameters(self, int row) noexcept nogil:
        cdef int i
        for i in range(self.slot_count):
            self.system.env[self.slots[i]] = self.values[row * self.slot_count + i]

    cdef void restart(self) noexcept nogil:
        """The probabilities stay."""
        cdef int mode
        for mode in range(self.mode_count):
            memcpy(self.own_state(mode), self.state, (self.n + self.n * self.n) * sizeof(double))
            memcpy(
                self.own_state(mode) + self.inner.nominal_at, self.state + self.nominal_at,
                self.nominal_size * sizeof(double),
            )
            (<Kernel>self.enter(mode)).restart()
        self.load_parameters(self.mode_count)

    cdef int predict(self, double t, double dt) noexcept nogil:
        cdef int status = OK, mode
        self.interact(self.system.env[self.system.dt_slot] if self.maps_once else dt)
        for mode in range(self.mode_count):
            status |= (<Kernel>self.enter(mode)).predict(t, dt)
        self.load_parameters(self.mode_count)
        return status

    cdef int update(self, Observation* obs) noexcept nogil:
        cdef int status = OK, m = obs.count, mode
        for mode in range(self.mode_count):
            obs.log_likelihood = NAN
            status |= (<Kernel>self.enter(mode)).update(obs)
            memcpy(self.answers + 2 * mode * m, obs.innovation, m * sizeof(double))
            memcpy(self.answers + (2 * mode + 1) * m, obs.innovation_variance, m * sizeof(double))
            self.scores[mode] = log_density(obs)
        self.load_parameters(self.mode_count)
        obs.log_likelihood = self.reweigh()
        self.pool_innovations(obs)
        return status if isfinite(obs.log_likelihood) else status | FAILED

    cdef int finish(self) noexcept nogil:
        cdef int status = OK, mode, i
        for mode in range(self.mode_count):
            status |= (<Kernel>self.enter(mode)).finish()
            for i in range(self.n if self.system.has_angles else 0):
                if self.system.is_angle[i]:
                    self.own_state(mode)[i] = wrap_angle(self.own_state(mode)[i])
        self.load_parameters(self.mode_count)
        self.mix_means(self.probabilities(), self.state, self.state + self.nominal_at)
        self.mix_covs(self.probabilities(), self.state + self.n)
        return status | self.check_moments()

    cdef void interact(self, double dt) noexcept nogil:
        """Mode j starts from a mix of the modes i, weighted by p_i T_ij / sum_i p_i T_ij (Blom and Bar-Shalom, 1988).

        T holds the chances of each switch over dt, modes x modes. The sum is mode j's probability before the reading.
        """
        cdef const double* chances = self.switching.over(dt)
        cdef int count = self.mode_count, source, mode
        cdef bint factored = self.system.use_square_root
        for mode in range(count):
            factored |= self.gaussian.belief_in(self.own_state(mode)).form[0] != PLAIN
        memcpy(self.mixed, self.own_state(0), count * self.stride * sizeof(double))
        for mode in range(count):
            self.scores[mode] = 0
            for source in range(count):
                self.weights[source] = self.probabilities()[source] * chances[source * count + mode]
                self.scores[mode] += self.weights[source]
            if self.scores[mode] > 0:
                for source in range(count):
                    self.weights[source] /= self.scores[mode]
                self.mix(self.mixed + mode * self.stride, factored)
        memcpy(self.own_state(0), self.mixed, count * self.stride * sizeof(double))
        memcpy(self.probabilities(), self.scores, count * sizeof(double))

    cdef void mix(self, double* target, bint factored) noexcept nogil:
        cdef Belief belief = self.gaussian.belief_in(target), source
        cdef int n = self.n, mode, i
        self.mix_means(self.weights, target, target + self.inner.nominal_at)
        if not factored or belief.chol == NULL:
            self.mix_covs(self.weights, belief.cov)
            return
        factor_belief(&belief)
        memset(belief.chol, 0, n * n * sizeof(double))
        for mode in range(self.mode_count):
            source = self.gaussian.belief_in(self.own_state(mode))
            write_factor(&source, self.work + n)
            rank_n_update(n, belief.chol, sqrt(self.weights[mode]), self.work + n, self.work)
            for i in range(n):
                self.work[i] = sqrt(self.weights[mode]) * self.offsets[mode * n + i]
            rank_one_update(n, belief.chol, self.work)
        expand(n, belief.chol, belief.cov)

    cdef void mix_means(self, const double* weights, double* mean, double* nominals) noexcept nogil:
        """Angles and rotations count from those of the heaviest mode. Leaves each mode's offset from the mix."""
        cdef Py_ssize_t n = self.n, at = self.inner.nominal_at, heaviest = 0, mode, i
        for mode in range(self.mode_count):
            if weights[mode] > weights[heaviest]:
                heaviest = mode
        cdef const double* centre = self.own_state(heaviest)
        memset(mean, 0, n * sizeof(double))
        for mode in range(self.mode_count):
            state_difference(self.system, self.own_state(mode), centre, at, self.offsets + mode * n)
            for i in range(n):
                mean[i] += weights[mode] * self.offsets[mode * n + i]
        for i in range(n):
            for mode in range(self.mode_count):
                self.offsets[mode * n + i] -= mean[i]
            mean[i] += centre[i]
        if self.nominal_size:
            memcpy(nominals, centre + at, self.nominal_size * sizeof(double))
            inject_into_nominal(self.system, mean, nominals)

    cdef void mix_covs(self, const double* weights, double* cov) noexcept nogil:
        cdef Py_ssize_t n = self.n, mode, i, j
        cdef const double* own
        cdef const double* offset
        memset(cov, 0, n * n * sizeof(double))
        for mode in range(self.mode_count):
            own, offset = self.own_state(mode) + n, self.offsets + mode * n
            for i in range(n):
                for j in range(n):
                    cov[i * n + j] += weights[mode] * (own[i * n + j] + offset[i] * offset[j])

    cdef double reweigh(self) noexcept nogil:
        """Bayes's rule for the probabilities. Returns the logarithm of the reading's density."""
        cdef double* probabilities = self.probabilities()
        cdef double peak = -INFINITY, total = 0
        cdef int mode
        for mode in range(self.mode_count):
            self.scores[mode] += log(probabilities[mode])
            peak = max(peak, self.scores[mode])
        for mode in range(self.mode_count):
            probabilities[mode] = exp(self.scores[mode] - peak)
            total += probabilities[mode]
        for mode in range(self.mode_count):
            probabilities[mode] /= total
        return peak + log(total)

    cdef void pool_innovations(self, Observation* obs) noexcept nogil:
        """The NIS is the modes' own, weighted by their new probabilities. Its mean is right, and a gate lets through
        the first reading of a manoeuvre that only an unlikely mode explains."""
        cdef int m = obs.count, mode, k
        cdef double average, squared, probability, innovation, S
        for k in range(m):
            average = squared = obs.innovation_variance[k] = 0
            for mode in range(self.mode_count):
                probability = self.probabilities()[mode]
                innovation, S = self.answers[2 * mode * m + k], self.answers[(2 * mode + 1) * m + k]
                average += probability * innovation
                squared += probability * innovation * innovation / S
                obs.innovation_variance[k] += probability * S
            obs.innovation[k] = copysign(sqrt(squared * obs.innovation_variance[k]), average)


cdef double log_density(const Observation* obs) noexcept nogil:
    if not isnan(obs.log_likelihood):
        return obs.log_likelihood
    return gaussian_log_density(obs.count, obs.innovation, obs.innovation_variance)

"""The sampling-importance-resampling particle filter."""

cimport cython
from libc.math cimport INFINITY, isfinite, log
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from ..core.kernel cimport Kernel, Observation
from ..core.rules cimport DEGENERATE, FAILED, OK
from ..core.system cimport System
from ..dynamics.point_likelihood cimport add_log_likelihood, log_constant, measure_residuals, summarise_residuals
from ..dynamics.point_motion cimport PointPropagator
from ..numerics.memory cimport address, padded, to_array
from ..numerics.vector cimport GENERATOR_WORDS, centred_dot, dot, exponentiate, fill, seed_generator, wrap_near
from .resampling cimport Resampler

import numpy as np

cdef double FEWEST_EFFECTIVE = 2


cdef struct ParticleHeader:
    uint64_t generator[GENERATOR_WORDS]
    double total_weight
    double effective_size


@cython.final
cdef class ParticleFilter(Kernel):
    """After the moments, the state holds the header, log weights, weights and a row of particles per state."""

    cdef Py_ssize_t count, stride, header_at, arrays_at
    cdef double resample_below
    cdef PointPropagator propagator
    cdef Resampler resampler
    cdef double* residuals
    cdef double* variances
    cdef double* residual_cov

    def __init__(self, System system not None, int count, str resampling, double resample_below, uint64_t seed):
        cdef Py_ssize_t moments = system.n + system.n * system.n
        self.count, self.stride, self.header_at = count, padded(count), moments
        self.arrays_at = padded(moments + sizeof(ParticleHeader) // sizeof(double))
        super().__init__(system, self.arrays_at - moments + (2 + system.n) * self.stride)
        self.resample_below = INFINITY if resample_below == 1 else resample_below * count
        self.propagator, self.resampler = PointPropagator(system, count), Resampler(resampling, count)
        self.residuals = self.arena.doubles(system.widest * self.stride)
        self.variances = self.arena.doubles(system.widest * self.stride if system.has_std_formulas else 0)
        self.weighs_points = True
        self.residual_cov = self.arena.doubles(system.widest * system.widest)
        seed_generator(self.header().generator, seed)

    cdef inline ParticleHeader* header(self) noexcept nogil:
        return <ParticleHeader*>(self.state + self.header_at)

    cdef inline double* log_weights(self) noexcept nogil:
        return self.state + self.arrays_at

    cdef inline double* weights(self) noexcept nogil:
        return self.state + self.arrays_at + self.stride

    cdef inline double* particles(self, int state) noexcept nogil:
        return self.state + self.arrays_at + (2 + state) * self.stride

    def start_from(self, draws):
        """Sets the state to equally weighted draws, in the shape (count, states)."""
        rows = np.ascontiguousarray(np.resize(np.reshape(draws, (self.count, self.n)), (self.stride, self.n)).T, float)
        memcpy(self.particles(0), address(rows), rows.nbytes)
        self.level_weights()
        self.finish()

    def weighted_points(self):
        """The particles in the shape (count, states), and weights that sum to one."""
        rows = to_array(self.particles(0), self.n * self.stride).reshape(self.n, self.stride)
        return rows[:, :self.count].T, to_array(self.weights(), self.count) / self.header().total_weight

    cdef void restart(self) noexcept nogil:
        cdef int i
        for i in range(self.n):
            fill(self.particles(i), self.state[i], self.stride)
        self.propagator.scatter(self.particles(0), self.header().generator, self.state + self.n)
        self.level_weights()

    cdef double* samples(self, Py_ssize_t* stride, Py_ssize_t* count) noexcept nogil:
        """The padding counts: it has no weight, but must move with the rest."""
        stride[0] = count[0] = self.stride
        return self.particles(0)

    cdef int predict(self, double t, double dt) noexcept nogil:
        # Resampling waits until here, so that estimates and densities use the weighted particles.
        if self.header().effective_size < self.resample_below:
            self.resample()
        return self.propagator.advance(self.particles(0), self.header().generator, self.state, t, dt)

    cdef int update(self, Observation* obs) noexcept nogil:
        """log w_k <- log w_k + log p(z | x_k), for particles n x stride: algorithm 4 of Arulampalam et al. (2002)."""
        measure_residuals(self.system, obs, self.particles(0), self.stride, self.residuals, self.variances)
        if not self.summarise_reading(obs):
            self.drop_lost(self.residuals, obs.count)
            if not self.summarise_reading(obs):
                return FAILED
        return self.weigh(obs)

    cdef int finish(self) noexcept nogil:
        if not self.summarise():
            self.drop_lost(self.particles(0), self.n)
            self.summarise()
        return self.check_moments()

    cdef inline bint summarise_reading(self, Observation* obs) noexcept nogil:
        return summarise_residuals(
            obs, self.residuals, self.variances, self.weights(), self.header().total_weight, self.stride,
            self.residual_cov,
        )

    cdef int weigh(self, Observation* obs) noexcept nogil:
        cdef ParticleHeader* header = self.header()
        cdef double before = header.total_weight
        cdef double peak = add_log_likelihood(obs, self.residuals, self.variances, self.log_weights(), self.stride)
        if not isfinite(peak):
            return FAILED
        self.refresh_weights(peak)
        obs.log_likelihood = peak + log(header.total_weight / before) + log_constant(obs, 1)
        return DEGENERATE if header.effective_size < min(FEWEST_EFFECTIVE, self.count / 2.0) else OK

    cdef void refresh_weights(self, double peak) noexcept nogil:
        cdef ParticleHeader* header = self.header()
        header.total_weight = exponentiate(self.log_weights(), peak, self.weights(), self.stride)
        header.effective_size = header.total_weight ** 2 / dot(self.weights(), self.weights(), self.stride)

    cdef bint summarise(self) noexcept nogil:
        if self.system.has_angles:
            self.gather_angles()
        return self.take_moments(self.particles(0), self.n, self.state, self.state + self.n)

    cdef void gather_angles(self) noexcept nogil:
        """Brings angles within pi of the heaviest particle and then of their mean, where plain moments make sense."""
        cdef double* weights = self.weights()
        cdef Py_ssize_t heaviest = 0, i
        for i in range(self.count):
            if weights[i] > weights[heaviest]:
                heaviest = i
        for i in range(self.n):
            if self.system.is_angle[i] and isfinite(self.particles(i)[heaviest]):
                wrap_near(self.particles(i), self.particles(i)[heaviest], self.stride)
                self.state[i] = dot(weights, self.particles(i), self.stride) / self.header().total_weight
                if isfinite(self.state[i]):
                    wrap_near(self.particles(i), self.state[i], self.stride)

    cdef bint take_moments(self, const double* rows, int size, double* mean, double* cov) noexcept nogil:
        cdef Py_ssize_t stride = self.stride, i, j
        cdef double scale = 1 / self.header().total_weight
        for i in range(size):
            mean[i] = scale * dot(self.weights(), rows + i * stride, stride)
            for j in range(i + 1):
                cov[i * size + j] = cov[j * size + i] = scale * centred_dot(
                    self.weights(), rows + i * stride, mean[i], rows + j * stride, mean[j], stride
                )
            if not isfinite(cov[i * size + i]):
                return False
        return True

    cdef void drop_lost(self, double* rows, int size) noexcept nogil:
        """A particle outside a formula's domain loses its weight, and the others carry on."""
        cdef double* log_weights = self.log_weights()
        cdef double peak = -INFINITY
        cdef Py_ssize_t i, k
        for k in range(self.stride):
            for i in range(size):
                if not -1e150 < rows[i * self.stride + k] < 1e150:
                    rows[i * self.stride + k] = 0
                    log_weights[k] = -INFINITY
            peak = max(peak, log_weights[k])
        self.refresh_weights(peak)

    cdef void resample(self) noexcept nogil:
        cdef const int* parents = self.resampler.parents
        cdef double* old = self.log_weights()
        cdef double* row
        cdef Py_ssize_t i, k
        self.resampler.draw(self.weights(), self.header().total_weight, self.header().generator)
        for i in range(self.n):
            row = self.particles(i)
            memcpy(old, row, self.count * sizeof(double))
            for k in range(self.count):
                row[k] = old[parents[k]]
            for k in range(self.count, self.stride):
                row[k] = row[0]
        self.level_weights()

    cdef void level_weights(self) noexcept nogil:
        cdef Py_ssize_t k
        fill(self.log_weights(), 0, self.stride)
        fill(self.weights(), 1, self.stride)
        for k in range(self.count, self.stride):
            self.log_weights()[k], self.weights()[k] = -INFINITY, 0
        self.header().total_weight = self.header().effective_size = self.count

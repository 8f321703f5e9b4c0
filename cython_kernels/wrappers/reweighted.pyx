"""A noise model or a std formula, for the kernels that know only a fixed Gaussian."""

cimport cython
from libc.math cimport INFINITY, NAN
from libc.string cimport memcpy

from ..core.kernel cimport Kernel, Observation, is_plain
from ..core.rules cimport FAILED, OK, rt_equivalent, rt_is_gaussian, rt_log_density
from .sensor_wrapper cimport SensorWrapper


@cython.final
cdef class Reweighted(SensorWrapper):
    cdef double* stds
    cdef double* before
    cdef double* z

    def __init__(self, Kernel kernel not None, bint lazy):
        super().__init__(kernel, lazy)
        self.stds, self.before = self.arena.doubles(self.system.widest), self.arena.doubles(self.state_size)
        self.z = self.arena.doubles(self.system.widest)

    cdef int update(self, Observation* obs) noexcept nogil:
        self.inner.state = self.state
        if is_plain(obs):
            return self.inner.update(obs)
        memcpy(self.variance, obs.variance, obs.count * sizeof(double))
        cdef int status = self.evaluate_stds(obs) if obs.std_per_point else OK
        if not status & FAILED:
            status |= self.inner.update(obs) if rt_is_gaussian(&obs.noise_model) else self.update_in_turn(obs)
        memcpy(obs.variance, self.variance, obs.count * sizeof(double))
        return status

    cdef int evaluate_stds(self, Observation* obs) noexcept nogil:
        """At the predicted mean."""
        cdef int status = self.settle(), k
        self.system.std_block(obs.sensor, self.state, 1, self.stds, 1)
        for k in range(obs.count):
            if obs.by_formula[k]:
                obs.variance[k] *= self.stds[obs.index[k]] * self.stds[obs.index[k]]
                if not 0 < obs.variance[k] < INFINITY:
                    return FAILED
        return status

    cdef int update_in_turn(self, Observation* obs) noexcept nogil:
        """R_k <- R_k max(1, (dof + NIS_k) / (dof + 1)) for each of the m components: one EM step of Student's t.

        See `rt_equivalent`. Each component is judged given those before it, and if it changes the update is redone.
        """
        cdef double log_likelihood = 0, innovation, S
        cdef int status, k
        memcpy(self.before, self.state, self.state_size * sizeof(double))
        memcpy(self.z, obs.z, obs.count * sizeof(double))
        status = self.inner.update(obs)
        for k in range(obs.count):
            if status & FAILED:
                break
            innovation, S = obs.innovation[k], obs.innovation_variance[k]
            log_likelihood += rt_log_density(&obs.noise_model, obs.z[k], innovation, S)
            reading = rt_equivalent(&obs.noise_model, obs.z[k], innovation, obs.variance[k], S)
            if (reading.shift != 0 or reading.variance != obs.variance[k]) and reading.variance < INFINITY:
                obs.z[k], obs.variance[k], obs.log_likelihood = obs.z[k] + reading.shift, reading.variance, NAN
                memcpy(self.state, self.before, self.state_size * sizeof(double))
                status = self.inner.update(obs)
        memcpy(obs.z, self.z, obs.count * sizeof(double))
        obs.log_likelihood = log_likelihood
        return status

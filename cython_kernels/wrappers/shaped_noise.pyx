"""Noise that is a formula, or has heavy tails, for the kernels that know only a fixed Gaussian."""

cimport cython
from libc.math cimport INFINITY, NAN
from libc.string cimport memcpy

from ..core.kernel cimport FAILED, OK, Kernel, Observation, log_likelihood_of
from .sensor_wrapper cimport SensorWrapper


@cython.final
cdef class ShapedNoise(SensorWrapper):
    cdef double* stds
    cdef double* before

    def __init__(self, Kernel kernel not None, bint lazy):
        super().__init__(kernel, lazy)
        self.stds, self.before = self.arena.doubles(self.system.widest), self.arena.doubles(self.state_size)

    cdef int update(self, Observation* obs) noexcept nogil:
        self.inner.state = self.state
        if not obs.std_per_point and obs.dof == 0:
            return self.inner.update(obs)
        memcpy(self.variance, obs.variance, obs.count * sizeof(double))
        cdef int status = self.evaluate_stds(obs) if obs.std_per_point else OK
        if not status & FAILED:
            status |= self.inner.update(obs) if obs.dof == 0 else self.update_with_tails(obs)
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

    cdef int update_with_tails(self, Observation* obs) noexcept nogil:
        """Each component in turn is judged given those before it. If its variance must grow, the update is redone."""
        cdef double log_likelihood = 0, nis
        cdef int status, k
        memcpy(self.before, self.state, self.state_size * sizeof(double))
        status = self.inner.update(obs)
        for k in range(obs.count):
            if status & FAILED:
                return status
            log_likelihood += log_likelihood_of(obs, obs.innovation[k], obs.innovation_variance[k])
            nis = obs.innovation[k] * obs.innovation[k] / obs.innovation_variance[k]
            if 1 < nis < INFINITY and obs.innovation[k] * obs.side >= 0:
                obs.variance[k] *= (obs.dof + nis) / (obs.dof + 1)
                memcpy(self.state, self.before, self.state_size * sizeof(double))
                obs.log_likelihood = NAN
                status = self.inner.update(obs)
        obs.log_likelihood = log_likelihood
        return status

"""The interface behind which every filter stands."""

from libc.math cimport isfinite
from libc.string cimport memcpy

from ..numerics.linalg cimport is_semidefinite
from ..numerics.memory cimport address, to_array
from .rules cimport FAILED, OK

import numpy as np


cdef class Kernel:
    def __init__(self, System system not None, Py_ssize_t own_size=0):
        self.system, self.n, self.arena = system, system.n, Arena()
        self.state_size = self.n + self.n * self.n + own_size
        self.state = self.arena.doubles(self.state_size)
        self.check_work = self.arena.doubles(self.n * self.n)

    def start(self, mean, cov):
        """Sets the state to a Gaussian prior."""
        moments = np.concatenate([np.reshape(mean, self.n), np.reshape(cov, self.n * self.n)], dtype=np.float64)
        memcpy(self.state, address(moments), moments.nbytes)
        self.restart()

    def read_state(self):
        return to_array(self.state, self.state_size)

    def innermost(self):
        """The kernel inside all wrappers, on the selected state. Wrappers begin their state with its own."""
        if self.inner is None or self.mode_count and not self.inner.mode_count:
            return self
        self.inner.state = self.state
        return self.inner.innermost()

    def higher_powers(self):
        """For each moment after the covariance, the power of each state."""
        return []

    cdef int predict(self, double t, double dt) noexcept nogil:
        return FAILED

    cdef int update(self, Observation* obs) noexcept nogil:
        return FAILED

    cdef int finish(self) noexcept nogil:
        return self.check_moments()

    cdef void restart(self) noexcept nogil:
        pass

    cdef double* samples(self, Py_ssize_t* stride, Py_ssize_t* count) noexcept nogil:
        return NULL

    cdef int check_moments(self) noexcept nogil:
        cdef int i
        for i in range(self.n):
            if not isfinite(self.state[i]):
                return FAILED
        return OK if is_semidefinite(self.n, self.state + self.n, self.check_work) else FAILED

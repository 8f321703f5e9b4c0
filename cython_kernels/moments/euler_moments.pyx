"""The moment filter's `euler` scheme, for reproducing the paper."""

cimport cython
from libc.math cimport ceil

from ..core.kernel cimport Observation
from ..core.program cimport Program
from ..core.rules cimport DEGENERATE, FAILED, OK
from ..core.system cimport System
from .moment cimport MomentFilter


@cython.final
cdef class EulerMomentFilter(MomentFilter):
    """The paper's Euler-Maruyama step: every right-hand side is taken before the step."""

    cdef Program motion
    cdef double* predicted      # the prediction's change, which waits for `finish`
    cdef double* informed

    def __init__(self, System system not None, dict programs, list powers, matrix_slots):
        super().__init__(system, programs, powers, matrix_slots)
        self.motion = programs["rates"]
        self.predicted, self.informed = self.arena.doubles(self.size), self.arena.doubles(self.size)

    cdef int predict(self, double t, double dt) noexcept nogil:
        cdef double wanted = max(ceil(dt / self.system.max_step - 1e-9), 1)
        cdef int count = <int>min(wanted, self.system.max_substeps), k
        cdef Py_ssize_t i
        for k in range(count):
            if k:
                self.add_change(self.predicted)
            self.system.env[0] = t + k * dt / count
            self.motion.run(self.state, self.system.env, self.predicted)
            for i in range(self.size):
                self.predicted[i] *= dt / count
        return DEGENERATE if wanted > count else OK

    cdef int update(self, Observation* obs) noexcept nogil:
        cdef Py_ssize_t i
        cdef int k
        for k in range(obs.count):
            self.fuse_component(obs, k)
            obs.innovation_variance[k] = obs.variance[k]
            for i in range(self.size):
                self.informed[i] += self.result[i]
        self.add_change(self.informed)
        return OK

    cdef int finish(self) noexcept nogil:
        self.add_change(self.predicted)
        # An indefinite covariance here means that the step is unstable, which no repair would cure.
        return self.keep_realisable() if self.mend_cov() == OK else FAILED

    cdef void add_change(self, double* change) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.size):
            self.state[i] += change[i]
            change[i] = 0

cimport cython

from ..core.kernel cimport Kernel, Observation
from ..dynamics.flow cimport Flow
from ..dynamics.point_motion cimport PointPropagator
from .beliefs cimport Belief
from .bounds cimport Bounds, Cause
from .hessians cimport Curvature
from .reading_pool cimport ReadingPool
from .second_order_update cimport SecondOrderUpdate
from .split_and_merge cimport Mixture


cdef struct Task:
    # The function that the parts are about to go through: a sensor or, if `obs` is NULL, the motion.
    const Observation* obs
    double t
    double dt


cdef class MixtureKernel(Kernel):
    # After the moments, and any higher ones, the state holds the mixture's storage and then its rooms.
    cdef Mixture mixture
    cdef double* work

    cdef inline void attach(self) noexcept nogil:
        self.mixture.storage = self.state + self.n + self.n * self.n + self.higher_count
        self.mixture.rooms = self.mixture.storage + 1 + self.mixture.capacity * (1 + self.n + self.n * self.n)


@cython.final
cdef class GaussianSum(MixtureKernel):
    cdef bint second_order
    cdef int* is_linear         # per sensor
    cdef Flow flow
    cdef PointPropagator propagator            # only to judge how long a stretch may be
    cdef Curvature curvature
    cdef SecondOrderUpdate newton
    cdef ReadingPool pool
    cdef double* log_densities
    cdef double* measured
    cdef double* H
    cdef double* S

    # Brings each part's mean inside. If a reading has put it outside, the part loses weight by the distance.
    cdef void confine(self, Bounds bounds, Cause cause) noexcept nogil

    cdef void begin_step(self) noexcept nogil
    cdef double stretch(self, double t, double left) noexcept nogil
    cdef int move_all(self, double t, double dt, bint curved) noexcept nogil
    cdef int move(self, Belief belief, double t, double dt, bint curved) noexcept nogil
    cdef void refine(self, const Task* task) noexcept nogil
    cdef void assess(self, const Task* task, int index) noexcept nogil
    cdef int fuse(self, Observation* obs, int index) noexcept nogil
    cdef bint bends(self, const Observation* obs, int index) noexcept nogil

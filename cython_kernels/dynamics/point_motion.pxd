cimport cython
from libc.stdint cimport uint64_t

from ..core.system cimport System
from ..numerics.memory cimport Arena
from .flow cimport Flow
from .step_size cimport StepSizeController


@cython.final
cdef class PointPropagator:
    # Moves many points through the model. State i of point k is points[i * stride + k]; the padding moves too.
    cdef System system
    cdef Flow flow
    cdef StepSizeController step_size
    cdef int n
    cdef Py_ssize_t stride

    cdef Arena arena
    cdef double* stage_rate
    cdef double* staged
    cdef double* move
    cdef double* draws
    cdef double* gains
    cdef double* guide
    cdef double* guide_cov
    cdef double* before
    cdef double* chol
    cdef double* work

    # Each point follows its own random path from t to t + dt. `moments` is the points' mean and covariance.
    cdef int advance(
        self, double* points, uint64_t* generator, const double* moments, double t, double dt
    ) noexcept nogil

    # Without noise: one Runge-Kutta step of length h or, in discrete time, one step of the map.
    cdef void drift(self, double* points, double t, double h) noexcept nogil

    # The longest step that suits the spread in `guide`, for points that carry no noise of their own.
    cdef double longest_step(self, double t, double left) noexcept nogil

    # Adds draws from N(0, cov).
    cdef void scatter(self, double* points, uint64_t* generator, const double* cov) noexcept nogil

    cdef int iterate(self, double* points, uint64_t* generator, double t, double count) noexcept nogil
    cdef int integrate(self, double* points, uint64_t* generator, double t, double dt) noexcept nogil
    cdef int finish_stiffly(self, double* points, uint64_t* generator, double t, double dt) noexcept nogil
    cdef void substep(self, double* points, uint64_t* generator, double t, double h) noexcept nogil
    cdef void follow_guide(self, double* points, uint64_t* generator) noexcept nogil
    cdef void read_gains(self, const double* points, double t) noexcept nogil
    cdef void scatter_by_gains(self, double* points, uint64_t* generator, double scale) noexcept nogil

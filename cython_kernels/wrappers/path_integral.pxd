cimport cython

from ..core.system cimport System
from ..dynamics.flow cimport Flow
from ..numerics.memory cimport Arena


cdef struct Integral:
    # Of one component's h over a span that ends now. Given the state x it is Gaussian, with this variance, about
    # mean + gradient (x - the estimate's mean). In memory the gradient follows.
    double span
    double mean
    double variance


@cython.final
cdef class PathIntegrals:
    # Carries the integrals of all increment sensors along the linearised path of the state.
    cdef System system
    cdef Flow flow
    cdef int n, width
    cdef Py_ssize_t size        # of all integrals with their gradients, in doubles
    cdef int* first             # per sensor, its first integral; -1 if it reads samples
    cdef int* counts
    cdef double* noise_rates    # per integral, its sensor's variance per unit of time

    cdef double* moments        # the state's mean and covariance along the path
    cdef double* joint          # per integral: its mean, its variance and its covariance with the state
    cdef double* rougher
    cdef double* start
    cdef double* measured
    cdef double* work
    cdef Arena arena

    # Extends the integrals from t, where the state has these moments, to t + dt, and leaves those there in
    # `self.moments`. Returns status bits.
    cdef int extend(self, double* integrals, const double* moments, double t, double dt) noexcept nogil

    cdef void begin(self, const double* integrals) noexcept nogil
    cdef int follow(self, double t, double dt, int panels) noexcept nogil
    cdef int move(self, double t, double h) noexcept nogil
    cdef void add_node(self, double t, double weight) noexcept nogil
    cdef bint has_converged(self, double dt) noexcept nogil
    cdef void condition(self, double* integrals, double dt) noexcept nogil

    cdef inline Integral* at(self, const double* integrals, int index) noexcept nogil:
        return <Integral*>(integrals + index * (3 + self.n))

cimport cython

from ..core.kernel cimport Observation
from ..core.system cimport System
from ..dynamics.flow cimport Flow
from ..numerics.memory cimport Arena
from .beliefs cimport Belief


@cython.final
cdef class Curvature:
    # How a function's Jacobian changes across a Gaussian. Gradients and Hessians are by the independent standard
    # variables s of x = mean + chol s. The results hold until the next probe.
    cdef System system
    cdef Flow flow
    cdef int n
    cdef int count              # of the function's values
    cdef double* chol
    cdef double* noise          # after `probe_motion`: the step's noise, averaged over the Gaussian to second order

    cdef Arena arena
    cdef double* point
    cdef double* jacobian       # at the mean
    cdef double* changes        # per value, column of chol and side: the change of the gradient one deviation out
    cdef double* squared_gradients         # per value: the squared gradient at the mean
    cdef double* scales         # per value: the variance beside which an error matters
    cdef double* measured
    cdef double* residuals
    cdef double* H
    cdef double* work

    cdef void probe_sensor(self, const Observation* obs, const Belief* belief) noexcept nogil

    # False, with no results, if a path fails.
    cdef bint probe_motion(self, const Belief* belief, double t, double dt) noexcept nogil

    # 0 for a linear function. Sets `direction` to one standard deviation along which the function bends most.
    cdef double nonlinearity(self, double* direction) noexcept nogil

    # The central difference of the gradients, which is exact up to cubic functions.
    cdef inline double hessian(self, Py_ssize_t value, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        return (
            self.change(value, i, 1)[j] - self.change(value, i, 0)[j]
            + (self.change(value, j, 1)[i] - self.change(value, j, 0)[i])
        ) / 4

    cdef inline double* change(self, Py_ssize_t value, Py_ssize_t column, Py_ssize_t side) noexcept nogil:
        return self.changes + ((value * self.n + column) * 2 + side) * self.n

    # Adds the second-order terms of the function's mean and covariance.
    cdef void add_moments(self, double* mean, double* cov) noexcept nogil

    cdef void step_out(self, const double* mean, int column, int side) noexcept nogil
    cdef void note_change(self, const double* jacobian, int column, int side) noexcept nogil


cdef inline double standardise(int n, const double* gradient, const double* chol, double* out) noexcept nogil:
    """Writes gradient chol, and returns its squared length."""
    cdef double squared = 0, total
    cdef int i, j
    for j in range(n):
        total = 0
        for i in range(j, n):
            total += gradient[i] * chol[i * n + j]
        out[j] = total
        squared += total * total
    return squared

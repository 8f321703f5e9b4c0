"""The base of the kernels that add a feature to another."""

from libc.string cimport memcpy


cdef class Wrapper(Kernel):
    def __init__(self, Kernel inner not None, Py_ssize_t own_size=0):
        super().__init__(inner.system, inner.state_size - inner.n - inner.n * inner.n + own_size)
        memcpy(self.state, inner.state, inner.state_size * sizeof(double))
        self.inner, self.nominal_at = inner, inner.nominal_at
        self.higher_count, self.weighs_points = inner.higher_count, inner.weighs_points

    def higher_powers(self):
        return self.inner.higher_powers()

    cdef bint adds_nothing(self, const Observation* obs, double dt) noexcept nogil:
        return False

    cdef int predict(self, double t, double dt) noexcept nogil:
        self.inner.state = self.state
        return self.inner.predict(t, dt)

    cdef int update(self, Observation* obs) noexcept nogil:
        self.inner.state = self.state
        return self.inner.update(obs)

    cdef int finish(self) noexcept nogil:
        self.inner.state = self.state
        return self.inner.finish()

    cdef void restart(self) noexcept nogil:
        self.inner.state = self.state
        self.inner.restart()

    cdef double* samples(self, Py_ssize_t* stride, Py_ssize_t* count) noexcept nogil:
        self.inner.state = self.state
        return self.inner.samples(stride, count)

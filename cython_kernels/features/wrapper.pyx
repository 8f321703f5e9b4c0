"""What the wrappers of one kernel share."""

from libc.string cimport memcpy

from ..core.kernel cimport FAILED, Kernel
from ..gaussian.ekf cimport ExtendedKalman

cdef int LEAST_SUBSTEPS = 32    # of a piece


cdef class Wrapper(Kernel):
    def __init__(self, Kernel inner not None, Py_ssize_t own_size=0):
        cdef Py_ssize_t n = inner.n, stride = 0, count = 0
        super().__init__(inner.system, inner.state_size - n - n * n + own_size)
        memcpy(self.state, inner.state, inner.state_size * sizeof(double))
        self.inner, self.base = inner, inner.innermost()
        self.gaussian = self.base if isinstance(self.base, ExtendedKalman) else None
        self.higher_count, self.weighs_points = inner.higher_count, inner.weighs_points
        self.anchors_at = inner.anchors_at
        self.kept = self.arena.doubles(self.state_size + 2 * n * n)
        self.has_samples = self.samples(&stride, &count) != NULL

    def higher_powers(self):
        return self.inner.higher_powers()

    cdef double* samples(self, Py_ssize_t* stride, Py_ssize_t* count) noexcept nogil:
        self.attach()
        return self.base.samples(stride, count)

    cdef void keep(self) noexcept nogil:
        memcpy(self.kept, self.state, self.state_size * sizeof(double))
        if self.gaussian is not None and self.gaussian.trace != NULL:
            memcpy(self.kept + self.state_size, self.gaussian.trace, 2 * self.n * self.n * sizeof(double))

    cdef void go_back(self) noexcept nogil:
        memcpy(self.state, self.kept, self.state_size * sizeof(double))
        if self.gaussian is not None and self.gaussian.trace != NULL:
            memcpy(self.gaussian.trace, self.kept + self.state_size, 2 * self.n * self.n * sizeof(double))

    cdef int predict_piece(self, double t, double dt, double share) noexcept nogil:
        """Leaves the mean up to date."""
        cdef int whole = self.system.max_substeps
        self.system.max_substeps = min(whole, max(LEAST_SUBSTEPS, <int>(share * whole)))
        cdef int status = self.inner.predict(t, dt)
        self.system.max_substeps = whole
        if self.gaussian is None and not status & FAILED:
            status |= self.inner.finish()
        return status

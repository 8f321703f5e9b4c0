"""What the wrappers that move a kernel's state have in common."""

from libc.string cimport memcpy

from ..core.rules cimport FAILED

cdef int LEAST_SUBSTEPS = 32    # of a piece


cdef class StateWrapper(Wrapper):
    def __init__(self, Kernel inner not None, Py_ssize_t own_size=0):
        cdef Py_ssize_t n = inner.n, stride = 0, count = 0
        super().__init__(inner, own_size)
        self.base = inner.innermost()
        self.gaussian = self.base if isinstance(self.base, ExtendedKalman) else None
        self.kept = self.arena.doubles(self.state_size + 2 * n * n)
        self.has_samples = self.samples(&stride, &count) != NULL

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

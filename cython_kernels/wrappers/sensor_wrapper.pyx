"""What the wrappers that prepare a reading have in common."""

from ..core.kernel cimport Kernel
from ..core.rules cimport OK


cdef class SensorWrapper(Wrapper):
    def __init__(self, Kernel inner not None, bint lazy, Py_ssize_t own_size=0):
        super().__init__(inner, own_size)
        self.lazy, self.added_size, self.variance = lazy, own_size, self.arena.doubles(self.system.widest)

    cdef int settle(self) noexcept nogil:
        self.inner.state = self.state
        return self.inner.finish() if self.lazy else OK

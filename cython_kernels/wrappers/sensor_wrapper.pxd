from ..core.wrapper cimport Wrapper


cdef class SensorWrapper(Wrapper):
    cdef bint lazy          # the inner kernel's mean is up to date only after `finish`
    cdef double* variance   # the observation's, kept while the inner kernel is shown others

    # Brings the mean up to date between `predict` and `update`.
    cdef int settle(self) noexcept nogil

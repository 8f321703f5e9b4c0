from .kernel cimport Kernel, Observation


cdef class Wrapper(Kernel):
    # Passes every call to the kernel inside it, whose state is the start of its own.

    # Whether it would add nothing to a step of dt with this whole reading. The environment is that of the update.
    cdef bint adds_nothing(self, const Observation* obs, double dt) noexcept nogil

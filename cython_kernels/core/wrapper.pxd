from .kernel cimport Kernel


cdef class Wrapper(Kernel):
    # Passes every call to the kernel inside it, whose state is the start of its own.
    pass

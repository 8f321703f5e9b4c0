from .flow cimport Flow
from .kernel cimport Kernel


cdef class ExtendedKalman(Kernel):
    cdef Flow flow
    cdef double* measured
    cdef double* rows
    cdef double* work

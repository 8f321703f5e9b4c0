cimport cython
from libc.stdint cimport int64_t

from ..core.reading cimport Reading, Stamp
from .stepper cimport Stepper


cdef struct Ring:
    int64_t oldest
    int64_t count


cdef struct BufferedMeasurement:
    # A stored reading, followed in memory by its z, std and u. Its given values, and its covariance below the
    # diagonal, are in an annex after all entries. Part of the checkpoint format.
    Stamp stamp
    int64_t sensor
    double interval
    int64_t noise           # 1 with a std; 2 with a covariance, whose diagonal stands in place of std
    int64_t has_u


@cython.final
cdef class History:
    # The latest readings of the selected stream, each with the filter state as it was before it.
    cdef Stepper stepper
    cdef Py_ssize_t depth, buffered_size, annex_size, size
    cdef double* cov
    cdef Ring* ring
    cdef char* entries

    # Stores a reading that is in order, and applies it.
    cdef int append(self, const Reading* reading) noexcept nogil

    # Puts a late reading in its place and applies those after it again. DROPPED if that place is forgotten.
    cdef int insert(self, const Reading* reading) noexcept nogil

    cdef BufferedMeasurement* buffered(self, Py_ssize_t position) noexcept nogil
    cdef char* snapshot(self, Py_ssize_t position) noexcept nogil
    cdef double* annex(self, Py_ssize_t position) noexcept nogil
    cdef void write(self, Py_ssize_t position, const Reading* reading) noexcept nogil
    cdef int replay(self, Py_ssize_t position) noexcept nogil
    cdef void forget_oldest(self) noexcept nogil

cimport cython

from ..core.kernel cimport Kernel
from .first_reading cimport FirstReading
from .track cimport Track, Watch


@cython.final
cdef class Recovery:
    # Counts the readings that a track could not use, and acts when too many come in a row. Each returns status bits.
    cdef int action, after
    cdef const double* prior            # the kernel's state before any reading
    cdef FirstReading first_reading     # None if the prior has a mean
    cdef Py_ssize_t note_at             # in a track

    cdef int count_rejection(self, Kernel kernel, Track* track, Watch* watch, double nis) noexcept nogil
    cdef int count_failure(self, Kernel kernel, Track* track) noexcept nogil
    cdef int return_to_prior(self, Kernel kernel, Track* track) noexcept nogil
    cdef int inflate(self, Kernel kernel, double nis) noexcept nogil

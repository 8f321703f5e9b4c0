cimport cython

from ..core.kernel cimport Kernel
from .filter_state cimport FilterState, SensorHealth
from .first_reading cimport FirstReading


@cython.final
cdef class Recovery:
    # Counts the readings that a filter state could not use, and acts when too many come in a row. Each returns status
    # bits.
    cdef int action, after
    cdef const double* prior            # the kernel's state before any reading
    cdef FirstReading first_reading     # None if the prior has a mean
    cdef Py_ssize_t start_values_at             # in a filter state

    cdef int count_rejection(self, Kernel kernel, FilterState* filter, SensorHealth* health, double nis) noexcept nogil
    cdef int count_failure(self, Kernel kernel, FilterState* filter) noexcept nogil
    cdef int return_to_prior(self, Kernel kernel, FilterState* filter) noexcept nogil
    cdef int inflate(self, Kernel kernel, double nis) noexcept nogil

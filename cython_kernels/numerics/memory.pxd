cimport cython


@cython.final
cdef class Arena:
    # Set-up memory that lives as long as its owner: zeroed, touched and aligned to a cache line.
    cdef list blocks

    cdef void* take(self, Py_ssize_t size) except NULL
    cdef double* doubles(self, Py_ssize_t count) except NULL
    cdef int* ints(self, Py_ssize_t count) except NULL
    cdef double* copy_doubles(self, object values) except NULL
    cdef int* copy_ints(self, object values) except NULL


# The data of a C-contiguous buffer that the caller keeps alive. Typed memoryviews would triple each module's size.
cdef void* address(object array) except? NULL

# A new NumPy vector holding a copy of the values.
cdef object to_array(const double* values, Py_ssize_t count)

# For memory that is about to be filled: one request for all its pages costs less than a fault on each.
cdef void claim_pages(const void* start, const void* stop) noexcept nogil


cdef inline Py_ssize_t padded(Py_ssize_t count) noexcept nogil:
    """The count rounded up to whole cache lines of doubles."""
    return (count + 7) & ~7

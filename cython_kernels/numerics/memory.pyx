"""Set-up memory for kernels, and copies to and from NumPy."""

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport uintptr_t
from libc.string cimport memcpy
from posix.mman cimport madvise, mincore
from posix.unistd cimport sysconf

import numpy as np

cdef extern from *:
    """
    #ifdef __SANITIZE_ADDRESS__
    #include <sanitizer/asan_interface.h>
    #else
    #define ASAN_POISON_MEMORY_REGION(start, size) ((void)0)
    #endif
    """
    void forbid "ASAN_POISON_MEMORY_REGION"(const void* start, size_t size)

cdef extern from "<unistd.h>":
    const int _SC_PAGESIZE

cdef enum:
    CACHE_LINE = 64
    FEW_PAGES = 131072      # in bytes; malloc serves less from memory that it has used before
    POPULATE_WRITE = 23     # older headers lack MADV_POPULATE_WRITE


cdef class Arena:
    def __cinit__(self):
        self.blocks = []

    cdef void* take(self, Py_ssize_t size) except NULL:
        block = bytearray(size + 2 * CACHE_LINE)
        self.blocks.append(block)
        cdef char* start = <char*>((<uintptr_t>address(block) + CACHE_LINE - 1) & ~<uintptr_t>(CACHE_LINE - 1))
        forbid(start + size, CACHE_LINE)
        return start

    cdef double* doubles(self, Py_ssize_t count) except NULL:
        return <double*>self.take(count * sizeof(double))

    cdef int* ints(self, Py_ssize_t count) except NULL:
        return <int*>self.take(count * sizeof(int))

    cdef double* copy_doubles(self, object values) except NULL:
        array = np.ascontiguousarray(values, dtype=np.float64)
        return <double*>memcpy(self.take(array.nbytes), address(array), array.nbytes)

    cdef int* copy_ints(self, object values) except NULL:
        array = np.ascontiguousarray(values, dtype=np.intc)
        return <int*>memcpy(self.take(array.nbytes), address(array), array.nbytes)


cdef void* address(object array) except? NULL:
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
    cdef void* data = view.buf
    PyBuffer_Release(&view)
    return data


cdef object empty = np.empty


cdef object to_array(const double* values, Py_ssize_t count):
    array = empty(count)
    memcpy(address(array), values, count * sizeof(double))
    return array


cdef void claim_pages(const void* start, const void* stop) noexcept nogil:
    if <char*>stop - <char*>start < FEW_PAGES:
        return
    cdef uintptr_t page = sysconf(_SC_PAGESIZE), first = (<uintptr_t>start + page - 1) & ~(page - 1)
    cdef unsigned char is_there = 0
    # Asking for pages that are already there would cost a small filter a twentieth of its time.
    if mincore(<void*>((<uintptr_t>stop - page) & ~(page - 1)), page, &is_there) == 0 and is_there & 1:
        return
    # Linux before 5.14 refuses, and the faults come as usual.
    madvise(<void*>first, <uintptr_t>stop - first, POPULATE_WRITE)

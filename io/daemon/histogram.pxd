cimport cython
from libc.stdint cimport int64_t, uint64_t

cdef extern from *:
    int leading_zeros "__builtin_clzll"(uint64_t value) nogil

cdef enum:
    PRECISION_BITS = 5      # 32 buckets to each power of two: a percentile is at most 3.2% too high
    BUCKETS = 64 << PRECISION_BITS


@cython.final
cdef class Histogram:
    cdef readonly int64_t count, largest
    cdef int64_t buckets[BUCKETS]

    cdef inline void record(self, int64_t value) noexcept nogil:
        cdef int shift = 63 - PRECISION_BITS - leading_zeros(value | (1 << PRECISION_BITS))
        self.buckets[(shift << PRECISION_BITS) + (value >> shift)] += 1
        self.count += 1
        if value > self.largest:
            self.largest = value

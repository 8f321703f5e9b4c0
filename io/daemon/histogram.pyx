"""Latencies in fixed memory, with logarithmic buckets."""


cdef class Histogram:
    def add(self, int64_t value):
        self.record(max(value, 0))

    def percentile(self, double percent):
        """The upper edge of the bucket that holds it; 0 while the histogram is empty."""
        cdef int64_t seen = 0
        cdef int bucket, shift
        cdef double wanted = max(1, self.count * percent / 100)
        for bucket in range(BUCKETS):
            seen += self.buckets[bucket]
            if seen >= wanted:
                shift = max((bucket >> PRECISION_BITS) - 1, 0)
                return min(((<object>(bucket - (shift << PRECISION_BITS)) + 1) << shift) - 1, self.largest)
        return self.largest

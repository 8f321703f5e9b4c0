cimport cython
from libc.stdint cimport int64_t

from ..numerics.memory cimport Arena
from ..wire.decoder cimport REASON_COUNT
from .histogram cimport Histogram


cdef struct Counts:
    int64_t received
    int64_t accepted
    int64_t published
    int64_t superseded      # fused, but a newer estimate was published in its place
    int64_t missed


cdef struct Incidents:
    int64_t rejected
    int64_t repaired
    int64_t reset
    int64_t degenerate
    int64_t inconsistent
    int64_t gaps            # messages that a sender's counter skipped
    int64_t found           # those of them that came after all
    int64_t evictions
    int64_t expired


@cython.final
cdef class Counters:
    # The daemon's accounts. Only the loop's thread writes them, and none of them ever falls.
    cdef readonly Counts counts
    cdef readonly Incidents incidents
    cdef public int64_t next_seq
    cdef readonly Histogram latency, latency_with_queue
    cdef int64_t refusals[REASON_COUNT]
    cdef int64_t* heard_ns              # by sensor
    cdef int sensor_count
    cdef Arena arena

    cdef void count_flags(self, int status) noexcept nogil

    # Every accepted message passes here once, published or not, so that no miss is silent. Returns MISSED or OK.
    cdef int judge(self, int64_t latency_ns, int64_t queued_ns, int64_t deadline_ns) noexcept nogil

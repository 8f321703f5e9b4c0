cimport cython
from libc.stdint cimport int64_t, uint64_t

from ..numerics.memory cimport Arena
from ..wire.decoder cimport StreamId

cdef enum:
    NOBODY = -1


cdef struct Member:
    # What the daemon knows of a stream, beside its filter.
    int64_t anchor_ns       # the host's monotonic time that corresponds to the stream's latest stamp
    int64_t received_ns     # of the message whose estimate has not been published yet
    int64_t queued_ns
    double nis
    int unpublished         # status bits since the last estimate
    bint waiting            # to be published when the backlog ends
    int chained             # the next member in the same bucket
    int older, newer        # in order of use
    StreamId id


@cython.final
cdef class Roster:
    # Maps ids to stream indices in fixed memory.
    cdef readonly int used, capacity
    cdef readonly int64_t evictions
    cdef Member* members

    cdef bint evicts
    cdef int oldest, newest
    cdef int* buckets
    cdef uint64_t mask, salt
    cdef Arena arena

    cdef int find(self, const StreamId* id) noexcept nogil

    # An index for a new id: a free one, or that of the longest-silent stream, or NOBODY.
    cdef int admit(self, const StreamId* id) noexcept nogil

    cdef void mark_used(self, int index) noexcept nogil
    cdef int* bucket(self, const StreamId* id) noexcept nogil

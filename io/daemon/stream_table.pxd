cimport cython
from libc.stdint cimport int64_t, uint64_t

from ..numerics.memory cimport Arena
from ..wire.ids cimport StreamId

cdef enum:
    NOBODY = -1


cdef struct Member:
    # What the daemon knows of a stream, beside its filter.
    int64_t stamp_host_ns       # the host's monotonic time that corresponds to the stream's latest stamp
    int64_t received_ns     # of its latest message
    int64_t queued_ns
    int64_t lost            # by its senders' counters, when last looked at
    int64_t epoch           # the recorder's, while the recording has all of this stream
    double nis
    int unpublished         # status bits since the last estimate
    int status              # of its latest step
    bint in_use
    bint waiting            # to be published when the backlog ends
    int chained             # the next member in the same bucket, or the next that is free
    int older, newer        # in order of use
    StreamId id


@cython.final
cdef class StreamTable:
    # Maps ids to stream indices in fixed memory.
    cdef readonly int used, capacity
    cdef int top                # no index from here on has been used
    cdef Member* members
    cdef int oldest, newest
    cdef int* waiting
    cdef int waiting_count

    cdef int free
    cdef int* buckets
    cdef uint64_t mask, salt
    cdef Arena arena

    cdef int find(self, const StreamId* id) noexcept nogil

    # An index for a new id. There must be room.
    cdef int admit(self, const StreamId* id, int64_t now_ns) noexcept nogil

    cdef void remove(self, int index) noexcept nogil
    cdef void mark_used(self, int index) noexcept nogil

    cdef inline void join_order(self, int index) noexcept nogil
    cdef inline void leave_order(self, int index) noexcept nogil
    cdef int* bucket(self, const StreamId* id) noexcept nogil


cdef StreamId stream_id(bytes packed) except *

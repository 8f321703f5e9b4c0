cimport cython
from libc.stdint cimport int64_t, uint8_t

from ..numerics.memory cimport Arena
from ..wire.encoder cimport Encoder
from .counters cimport Counters
from .port cimport Port
from .send_buffer_pool cimport SendBufferPool
from .stream_table cimport Member


cdef struct Draft:
    # An estimate that is encoded but for its timing.
    Py_ssize_t size
    int status
    int64_t since_ns        # the receipt of its message, or the due time of its tick
    int64_t queued_ns


@cython.final
cdef class Publisher:
    # Sends estimates: each at once, or in bursts, or as arrays.
    cdef bint holds                     # estimates stay drafts until `flush`, or until there is no room for more
    cdef uint8_t* frame                 # for an array of estimates; NULL if each has a frame of its own
    cdef int draft_count
    cdef Draft* drafts

    cdef Encoder encoder
    cdef Counters counters
    cdef Port outlet
    cdef SendBufferPool send_buffers                  # None if libzmq cannot be called directly
    cdef bytes topic
    cdef const char* topic_data
    cdef Py_ssize_t topic_size
    cdef int64_t deadline_ns
    cdef Arena arena

    # The estimate of the stepper's selected filter state.
    cdef void publish(self, const Member* member, int status, int64_t since_ns, int64_t queued_ns) noexcept nogil
    cdef void flush(self) noexcept nogil

    cdef inline void complete(self, int index, int64_t now_ns) noexcept nogil
    cdef inline void send(self, const uint8_t* data, Py_ssize_t size) noexcept nogil

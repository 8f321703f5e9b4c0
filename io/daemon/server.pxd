cimport cython
from libc.stdint cimport int64_t, uint8_t

from ..numerics.memory cimport Arena
from ..runtime.stepper cimport Stepper
from ..runtime.streams cimport Streams
from ..wire.decoder cimport REASON_COUNT, Decoder
from ..wire.encoder cimport Encoder
from .histogram cimport Histogram
from .lender cimport Lender
from .port cimport Port
from .roster cimport Member, Roster


cdef struct Counts:
    int64_t received
    int64_t accepted
    int64_t published
    int64_t superseded      # fused, but a newer estimate was published in its place
    int64_t missed
    int64_t rejected
    int64_t repaired
    int64_t reset
    int64_t degenerate


cdef struct Draft:
    # An estimate that is encoded but for its timing.
    Py_ssize_t size
    int status
    int64_t received_ns
    int64_t queued_ns


@cython.final
cdef class Server:
    # From a message's bytes to a published estimate. Only the loop's thread calls these; others may read the counts.
    cdef readonly Streams streams
    cdef readonly Roster roster
    cdef readonly Counts counts
    cdef public int64_t next_seq
    cdef readonly Histogram latency, latency_with_queue
    cdef int64_t refusals[REASON_COUNT]
    cdef int64_t* heard_ns              # by sensor
    cdef int waiting_count
    cdef bint batching                  # estimates stay drafts until `flush`
    cdef int draft_count
    cdef Draft* drafts
    cdef bint after_skip                # the tick under way follows ticks that were skipped

    cdef Stepper stepper
    cdef Decoder decoder
    cdef Encoder encoder
    cdef Port outlet
    cdef Lender lender                  # None if libzmq cannot be called directly
    cdef bytes topic
    cdef const char* topic_data
    cdef Py_ssize_t topic_size
    cdef int64_t deadline_ns, tick_deadline_ns
    cdef bint timed, newest_only
    cdef int* waiting
    cdef Arena arena

    cdef void handle(self, const uint8_t* data, Py_ssize_t size, int64_t received_ns) noexcept nogil
    cdef void refuse(self, int reason) noexcept nogil
    cdef void flush(self) noexcept nogil

    # Publishes the estimate of one stream whose turn `newest_only` has put off.
    cdef void publish_waiting(self) noexcept nogil

    # Publishes the stream's forecast for this time on the host's monotonic clock.
    cdef void publish_forecast(self, int index, int64_t due_ns) noexcept nogil

    cdef int select_stream(self) noexcept nogil
    cdef void count_flags(self, int status) noexcept nogil
    cdef void hold(self, int index) noexcept nogil
    cdef int judge(self, int64_t latency_ns, int64_t queued_ns) noexcept nogil
    cdef void publish(self, Member* member) noexcept nogil
    cdef void send(self, int status, int64_t latency_ns, int64_t queued_ns) noexcept nogil

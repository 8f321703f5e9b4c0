cimport cython
from libc.stdint cimport int64_t, uint8_t

from ..numerics.memory cimport Arena
from ..runtime.stepper cimport Stepper
from ..runtime.streams cimport StreamHeader, Streams
from ..wire.decoder cimport Decoder
from ..wire.encoder cimport Encoder
from ..wire.ids cimport StreamId
from ..wire.unpack cimport Cursor
from .counters cimport Counters
from .publisher cimport Publisher
from .recorder cimport Recorder
from .stream_table cimport StreamTable

cdef enum:
    AT_REST = -1
    FORECASTING = -2


@cython.final
cdef class Server:
    # From a message's bytes to a published estimate, under one config. A reload makes another, which shares the
    # streams' records and all that is listed first here. Only the loop's thread calls these methods.
    cdef readonly StreamTable table
    cdef readonly Counters counters
    cdef readonly Recorder recorder     # None without record.path
    cdef Arena lasting                  # keeps the records and the spare
    cdef StreamHeader* spare            # the stream as it was before the step under way; NULL without checkpoints

    cdef readonly Streams streams
    cdef int stepping                   # that stream's index, AT_REST or FORECASTING
    cdef bint after_skip                # the tick under way follows ticks that were skipped
    cdef Stepper stepper
    cdef Decoder decoder
    cdef Encoder inspector              # with every key, for the control socket
    cdef Publisher publisher
    cdef int64_t deadline_ns, expiry_ns
    cdef bint timed, newest_only, evicts

    # Takes the message at the cursor, as `Decoder.decode` does.
    cdef void handle(self, Cursor* cursor, bint alone, int64_t received_ns) noexcept nogil

    # A message that the decoder has ACCEPTED is refused as late.
    cdef void refuse(self, int reason, const uint8_t* data, Py_ssize_t size) noexcept nogil

    # Publishes the estimate of one stream whose turn `newest_only` has put off.
    cdef void publish_waiting(self) noexcept nogil

    # Publishes the stream's forecast for this time on the host's monotonic clock.
    cdef void publish_forecast(self, int index, int64_t due_ns) noexcept nogil

    # A new stream at its prior, for which another gives way if need be.
    cdef int admit(self, const StreamId* id, int64_t now_ns) noexcept nogil
    cdef void restart(self, int index, int pending) noexcept nogil
    cdef void forget(self, int index) noexcept nogil
    cdef bint assign(self, int index, const double* request, Py_ssize_t count) noexcept nogil

    # Forgets the longest-silent stream if its time is up, and returns whether it was.
    cdef bint expire(self, int64_t now_ns) noexcept nogil

    cdef void take_over(self, Server before) noexcept nogil

    cdef inline bint precedes_prior(self) noexcept nogil
    cdef inline int step(self, int index, const uint8_t* data, Py_ssize_t size) noexcept nogil
    cdef inline void keep_spare(self, int index) noexcept nogil
    cdef inline void respond(self, int index, int status, int64_t received_ns, int64_t queued_ns) noexcept nogil

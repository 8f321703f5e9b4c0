cimport cython
from libc.stdint cimport int64_t, uint8_t

from ..numerics.memory cimport Arena
from ..runtime.streams cimport StreamHeader, Streams
from .stream_table cimport Member

# An entry is its kind in a byte, the size of its body in four, and the body. Recordings store these values.
cdef enum:
    ENTRY_HEAD = 5
    READING_ENTRY = 1       # a message that reached its stream
    REFUSAL_ENTRY = 2       # one that did not
    # The bodies of these begin with the size of a stream's id in a byte, and the id.
    STATE_ENTRY = 3         # then a snapshot
    CLEAR_ENTRY = 4         # then the status bits for its next estimate, in four bytes: a new stream, or `reset`
    SET_ENTRY = 5           # then the request of `Streams.assign`
    FORGET_ENTRY = 6
    # These stay in the ring.
    MARK_ENTRY = 7
    WRAP_ENTRY = 8


cdef struct Mark:
    # What holds for the entries after it.
    int64_t part
    int64_t epoch           # no entry depends on those of an earlier epoch
    int64_t tuning          # the number of reloads
    int64_t lost            # entries that found no room, so far


@cython.final
cdef class Recorder:
    # A ring that the loop fills and one other thread empties. What finds no room is counted, and its stream's state is
    # then recorded anew before the next entry that needs it.
    cdef Mark mark
    cdef bint mark_due, overflowing
    cdef int64_t part_bytes, part_limit
    cdef int64_t full_part, broken_epoch    # from the emptying thread
    cdef uint8_t* ring
    cdef int64_t capacity, offset
    cdef int64_t written, known_taken
    cdef int64_t[8] apart                   # keeps the other thread's count off the loop's cache line
    cdef int64_t taken, lent
    cdef Arena arena

    # Each comes before the change that it tells of.
    cdef void note_reading(
        self, Member* member, Streams streams, const StreamHeader* header, const uint8_t* data, Py_ssize_t size
    ) noexcept nogil
    cdef void note_set(
        self, Member* member, Streams streams, const StreamHeader* header, const double* request, Py_ssize_t count
    ) noexcept nogil
    cdef void note_clear(self, Member* member, int pending) noexcept nogil
    cdef void note_forget(self, const Member* member) noexcept nogil
    cdef void note_refusal(self, const uint8_t* data, Py_ssize_t size) noexcept nogil
    cdef void note_reload(self) noexcept nogil

    # Writes any mark that is due. Returns whether entries may follow.
    cdef bint settle(self) noexcept nogil

    cdef inline bint begin_entry(self) noexcept nogil
    cdef inline bint follow(self, Member* member, Streams streams, const StreamHeader* header) noexcept nogil
    cdef inline bint put(self, int kind, const Member* member, const void* body, Py_ssize_t size) noexcept nogil
    cdef inline uint8_t* reserve(self, int kind, const Member* member, Py_ssize_t size) noexcept nogil
    cdef inline void commit(self, const uint8_t* end) noexcept nogil
    cdef inline void lose(self) noexcept nogil

# Duplicates and losses by `seq`. A stream's senders may share one counter or keep one per sensor.

from libc.stdint cimport int64_t, uint32_t, uint64_t

from ..core.reading cimport Reading

cdef enum:
    WINDOW = 64


cdef struct Counter:
    # Part of the checkpoint format.
    int64_t following           # one past the highest seq; 0 before the first
    double stamp                # that came with it
    uint64_t missing            # bit k: `following - 1 - k` was counted as lost
    int64_t lost


cdef struct Channel:
    Counter counter
    uint32_t seen[WINDOW]       # a hash of each recent seq with its stamp


cdef struct Sequence:
    # Followed in memory by a Channel for messages without a sensor, and one per sensor.
    Counter shared
    int64_t separate            # set once two sensors have shown that they count apart


# Whether the reading repeats a recent one. If not, it is recorded.
cdef bint is_duplicate(Sequence* sequence, const Reading* reading) noexcept nogil

cdef int64_t count_lost(const Sequence* sequence, int sensors) noexcept nogil

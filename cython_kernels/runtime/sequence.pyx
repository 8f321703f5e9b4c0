"""Follows the senders' counters."""

from libc.string cimport memcpy


cdef bint is_duplicate(Sequence* sequence, const Reading* reading) noexcept nogil:
    cdef Channel* channel = <Channel*>(sequence + 1) + (reading.sensor + 1)
    cdef uint32_t mark = fingerprint(reading)
    cdef int64_t behind = sequence.shared.following - 1 - reading.seq
    if channel.seen[reading.seq % WINDOW] == mark:
        return True
    channel.seen[reading.seq % WINDOW] = mark
    # This sensor's count goes on in step, to a number that another sensor has had: they cannot share a counter.
    if channel.counter.following == reading.seq > 0 and behind >= 0 and not was_missing(&sequence.shared, behind):
        sequence.separate = True
    advance(&channel.counter, reading)
    advance(&sequence.shared, reading)
    return False


cdef int64_t count_lost(const Sequence* sequence, int sensors) noexcept nogil:
    cdef int64_t separately = 0
    cdef int i
    for i in range(sensors + 1):
        separately += (<Channel*>(sequence + 1))[i].counter.lost
    return separately if sequence.separate else min(separately, sequence.shared.lost)


cdef inline uint32_t fingerprint(const Reading* reading) noexcept nogil:
    """Includes the stamp, so that a sender which restarts its counter is not taken for a duplicate."""
    cdef uint64_t bits
    memcpy(&bits, &reading.stamp.seconds, sizeof(bits))
    bits = (bits ^ (bits >> 32)) * 0x9e3779b97f4a7c15ULL + <uint64_t>reading.stamp.ns + <uint64_t>reading.seq
    return <uint32_t>(((bits ^ (bits >> 29)) * 0xbf58476d1ce4e5b9ULL) >> 32) | 1


cdef inline bint was_missing(const Counter* counter, int64_t behind) noexcept nogil:
    return behind < WINDOW and (counter.missing >> behind) & 1


cdef inline void advance(Counter* counter, const Reading* reading) noexcept nogil:
    cdef int64_t skipped = reading.seq - counter.following
    if skipped < 0 and reading.stamp.seconds <= counter.stamp and was_missing(counter, -1 - skipped):
        counter.missing &= ~(1ULL << (-1 - skipped))
        counter.lost -= 1
        return
    if skipped < 0 and reading.stamp.seconds <= counter.stamp and -skipped <= WINDOW:
        return
    if skipped < 0 or counter.following == 0 or skipped > (1LL << 32):
        counter.missing = 0
    elif skipped < WINDOW - 1:
        counter.missing = ((counter.missing + 1) << (skipped + 1)) - 2
        counter.lost += skipped
    else:
        counter.missing = ~1ULL
        counter.lost += skipped
    counter.following, counter.stamp = reading.seq + 1, reading.stamp.seconds

"""The loop's half of the flight recorder. It never waits for the other half, which writes the file."""

from cpython.buffer cimport PyBUF_READ
from cpython.memoryview cimport PyMemoryView_FromMemory
from libc.stdint cimport uint32_t
from libc.string cimport memcpy

from .port cimport load_wide, store_wide
from .snapshots cimport snapshot_size, write_snapshot

cdef int64_t BLOCK_BYTES = 1 << 18


cdef class Recorder:
    def __init__(self, int64_t capacity, int64_t part_limit):
        self.capacity, self.part_limit, self.arena = capacity, part_limit, Arena()
        self.ring = <uint8_t*>self.arena.take(capacity + 1)
        self.mark, self.full_part = Mark(0, 1, 0, 0), -1

    def take(self):
        """The next mark, or the next entries with how many of them are not states; None if there is nothing.

        The entries are a view of the ring, which holds until the next call.
        """
        store_wide(&self.taken, self.taken + self.lent)
        cdef const uint8_t* start = self.ring + self.taken % self.capacity
        cdef int64_t most = min(load_wide(&self.written) - self.taken, self.ring + self.capacity - start), count = 0
        cdef Mark mark
        self.lent = most
        if most == 0:
            return None
        if start[0] == WRAP_ENTRY:
            return self.take()
        if start[0] == MARK_ENTRY:
            memcpy(&mark, start + ENTRY_HEAD, sizeof(Mark))
            self.lent = ENTRY_HEAD + sizeof(Mark)
            return mark
        self.lent = measure_block(start, min(most, BLOCK_BYTES), &count)
        return PyMemoryView_FromMemory(<char*>start, self.lent, PyBUF_READ), count

    def end_part(self, int64_t part):
        store_wide(&self.full_part, part)

    def end_epoch(self, int64_t epoch):
        """For when entries of this epoch have been lost on the way to the disk."""
        store_wide(&self.broken_epoch, epoch)

    @property
    def lost(self):
        return self.mark.lost

    cdef void note_reading(
        self, Member* member, Streams streams, const StreamHeader* header, const uint8_t* data, Py_ssize_t size
    ) noexcept nogil:
        if not (self.follow(member, streams, header) and self.put(READING_ENTRY, NULL, data, size)):
            member.epoch = 0
            self.lose()

    cdef void note_set(
        self, Member* member, Streams streams, const StreamHeader* header, const double* request, Py_ssize_t count
    ) noexcept nogil:
        if not (self.follow(member, streams, header) and self.put(SET_ENTRY, member, request, 8 * count)):
            member.epoch = 0
            self.lose()

    cdef void note_clear(self, Member* member, int pending) noexcept nogil:
        if self.begin_entry() and self.put(CLEAR_ENTRY, member, &pending, 4):
            member.epoch = self.mark.epoch
        else:
            member.epoch = 0
            self.lose()

    cdef void note_forget(self, const Member* member) noexcept nogil:
        if not (self.begin_entry() and self.put(FORGET_ENTRY, member, member, 0)):
            self.lose()

    cdef void note_refusal(self, const uint8_t* data, Py_ssize_t size) noexcept nogil:
        if not (self.begin_entry() and self.put(REFUSAL_ENTRY, NULL, data, size)):
            self.lose()

    cdef void note_reload(self) noexcept nogil:
        self.mark.tuning += 1
        self.mark_due = True
        self.settle()

    cdef bint settle(self) noexcept nogil:
        # Going on at the first free byte would only alternate marks with losses.
        if self.overflowing and self.written - load_wide(&self.taken) > self.capacity // 2:
            return False
        self.overflowing = False
        self.mark_due = self.mark_due and not self.put(MARK_ENTRY, NULL, &self.mark, sizeof(Mark))
        return not self.mark_due

    cdef inline bint begin_entry(self) noexcept nogil:
        cdef bint is_full = self.part_bytes >= self.part_limit or load_wide(&self.full_part) == self.mark.part
        if is_full or load_wide(&self.broken_epoch) == self.mark.epoch:
            self.mark.epoch, self.mark_due = self.mark.epoch + 1, True
        if is_full:
            self.mark.part, self.part_bytes = self.mark.part + 1, 0
        return not self.mark_due or self.settle()

    cdef inline bint follow(self, Member* member, Streams streams, const StreamHeader* header) noexcept nogil:
        """Sees to it that the entries of this epoch lead to the stream's present state."""
        if not self.begin_entry():
            return False
        if member.epoch == self.mark.epoch:
            return True
        cdef Py_ssize_t size = snapshot_size(streams, header)
        cdef uint8_t* body = self.reserve(STATE_ENTRY, member, size)
        if body == NULL:
            return False
        write_snapshot(streams, header, <char*>body)
        self.commit(body + size)
        member.epoch = self.mark.epoch
        return True

    cdef inline bint put(self, int kind, const Member* member, const void* body, Py_ssize_t size) noexcept nogil:
        cdef uint8_t* target = self.reserve(kind, member, size)
        if target != NULL:
            memcpy(target, body, size)
            self.commit(target + size)
        return target != NULL

    cdef inline uint8_t* reserve(self, int kind, const Member* member, Py_ssize_t size) noexcept nogil:
        """Writes an entry's head and any member's id. Returns where the rest goes, in one piece, or NULL."""
        cdef uint32_t body = size + (0 if member == NULL else 1 + member.id.size)
        cdef int64_t whole = ENTRY_HEAD + <int64_t>body, left = self.capacity - self.offset
        cdef int64_t end = self.written + whole + (left if whole > left else 0)
        if end - self.known_taken > self.capacity:
            self.known_taken = load_wide(&self.taken)
            if end - self.known_taken > self.capacity:
                return NULL
        if whole > left:
            self.ring[self.offset], self.offset = WRAP_ENTRY, 0
            store_wide(&self.written, self.written + left)
        cdef uint8_t* entry = self.ring + self.offset
        entry[0] = kind
        memcpy(entry + 1, &body, 4)
        if member != NULL:
            entry[ENTRY_HEAD] = member.id.size
            memcpy(entry + ENTRY_HEAD + 1, member.id.packed, member.id.size)
        return entry + whole - size

    cdef inline void commit(self, const uint8_t* end) noexcept nogil:
        cdef int64_t size = end - (self.ring + self.offset)
        self.offset, self.part_bytes = self.offset + size, self.part_bytes + size
        store_wide(&self.written, self.written + size)

    cdef inline void lose(self) noexcept nogil:
        self.mark.lost += 1
        self.mark_due = self.overflowing = True


cdef int64_t measure_block(const uint8_t* start, int64_t most, int64_t* count) noexcept nogil:
    """The size of the entries that begin within `most` bytes, up to any mark."""
    cdef int64_t size = 0, found = 0
    cdef uint32_t body
    while size < most and start[size] < MARK_ENTRY:
        memcpy(&body, start + size + 1, 4)
        size, found = size + ENTRY_HEAD + body, found + (start[size] != STATE_ENTRY)
    count[0] = found
    return size

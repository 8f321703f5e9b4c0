"""Copies for checkpoints, and resets, without a lock."""

cimport cython
from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from ..core.kernel cimport OK, RESET, UNTRUSTED
from ..numerics.memory cimport Arena
from ..wire.decoder cimport ID_BYTES, StreamId
from .port cimport load, monotonic_ns, store, unix_ns
from .roster cimport NOBODY, Member
from .server cimport Server

cdef Py_ssize_t SLICE_BYTES = 65536


@cython.final
cdef class Chores:
    def __init__(self, Server server not None, bint copies):
        cdef Py_ssize_t count = server.streams.count if copies else 0
        self.server, self.arena = server, Arena()
        self.records = <char*>self.arena.take(count * server.streams.record_size)
        self.members = <Member*>self.arena.take(count * sizeof(Member))

    def request_copy(self):
        if not load(&self.copy_wanted):
            self.copied = 0
            store(&self.copy_wanted, True)

    def request_reset(self, bytes packed_id):
        """Of the stream with this id, in the decoder's form, or of all for None."""
        if not load(&self.reset_wanted):
            self.reset_all, self.reset_next, self.reset_count = packed_id is None, 0, 0
            self.reset_id = stream_id(packed_id or b"")
            store(&self.reset_wanted, True)

    @property
    def copying(self):
        return load(&self.copy_wanted) != 0

    @property
    def resetting(self):
        return load(&self.reset_wanted) != 0

    def finish(self):
        """Does what is left in the calling thread, when no loop is running."""
        with nogil:
            while self.work():
                pass

    def copies(self):
        """Each stream's id, the Unix time of its latest stamp and its record, the longest-silent stream first."""
        cdef Py_ssize_t size = self.server.streams.record_size
        cdef int64_t to_unix = unix_ns() - monotonic_ns()
        streams = [
            (
                (<char*>self.members[i].id.packed)[:self.members[i].id.size],
                self.members[i].anchor_ns + to_unix if self.members[i].anchor_ns else 0,
                PyBytes_FromStringAndSize(self.records + i * size, size),
            )
            for i in range(self.copied)
        ]
        return sorted(streams, key=lambda stream: stream[1])

    def restore(self, bytes packed_id not None, int64_t anchor_unix_ns, bytes record not None):
        """The inverse of one entry of `copies`, before the loop starts."""
        cdef StreamId id = stream_id(packed_id)
        cdef int index = self.server.roster.admit(&id)
        self.server.streams.restore(index, record)
        if anchor_unix_ns:
            self.server.roster.members[index].anchor_ns = monotonic_ns() - max(unix_ns() - anchor_unix_ns, 0)

    cdef bint work(self) noexcept nogil:
        if load(&self.reset_wanted):
            self.reset_some()
        elif load(&self.copy_wanted):
            self.copy_some()
        return load(&self.reset_wanted) or load(&self.copy_wanted)

    cdef void copy_some(self) noexcept nogil:
        cdef Py_ssize_t size = self.server.streams.record_size, first = self.copied
        cdef Py_ssize_t count = min(1 + SLICE_BYTES // size, self.server.roster.used - first)
        memcpy(self.records + first * size, self.server.streams.records + first * size, count * size)
        memcpy(self.members + first, self.server.roster.members + first, count * sizeof(Member))
        self.copied += count
        if self.copied == self.server.roster.used:
            self.copied_seq = self.server.next_seq
            store(&self.copy_wanted, False)

    cdef void reset_some(self) noexcept nogil:
        cdef int index, stop = self.server.roster.used
        if self.reset_all:
            stop = min(self.reset_next + 1 + SLICE_BYTES // self.server.streams.core_size, stop)
            for index in range(self.reset_next, stop):
                self.reset_one(index)
            self.reset_next = stop
        else:
            index = self.server.roster.find(&self.reset_id)
            if index != NOBODY:
                self.reset_one(index)
        if stop == self.server.roster.used:
            store(&self.reset_wanted, False)

    cdef void reset_one(self, int index) noexcept nogil:
        cdef Member* member = &self.server.roster.members[index]
        self.server.streams.select(index)
        self.server.streams.clear()
        self.server.streams.reset(RESET | UNTRUSTED)
        member.anchor_ns, member.unpublished = 0, RESET | UNTRUSTED if member.waiting else OK
        self.reset_count += 1


cdef StreamId stream_id(bytes packed) except *:
    cdef StreamId id
    if len(packed) > ID_BYTES:
        raise ValueError("the id is too long")
    id.size = len(packed)
    memcpy(id.packed, <char*>packed, id.size)
    return id

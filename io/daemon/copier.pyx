"""Copies the streams for a checkpoint, without a lock, and puts them back at start."""

cimport cython
from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.stdint cimport int64_t

from ..numerics.memory cimport Arena
from ..runtime.streams cimport Book
from ..wire.ids cimport StreamId
from .port cimport load, monotonic_ns, store, unix_ns
from .roster cimport NOBODY, Member, stream_id
from .server cimport Server
from .snapshots cimport book_of, load_snapshot, lost_by, snapshot_size, take_snapshot, write_snapshot

cdef Py_ssize_t SLICE_BYTES = 1 << 16
cdef Py_ssize_t TRAY_BYTES = 1 << 24


@cython.final
cdef class Copier:
    def __init__(self, Server server not None):
        cdef Py_ssize_t largest = sizeof(Label) + server.streams.record_size
        self.capacity, self.arena = min(server.streams.count * largest, max(largest, TRAY_BYTES)), Arena()
        self.tray = <char*>self.arena.take(self.capacity)

    def request(self, bint from_start):
        """Asks the loop to fill the tray."""
        self.filled, self.finished, self.next_index = 0, False, 0 if from_start else self.next_index
        store(&self.wanted, True)

    @property
    def busy(self):
        return load(&self.wanted) != 0

    def fill(self, Server server not None, int torn):
        """Does the loop's part in the calling thread, when the loop has ended or is stuck in a step of `torn`."""
        with nogil:
            while load(&self.wanted):
                self.copy_some(server, torn)

    def copies(self):
        """Each stream on the tray: its id, the Unix time of its latest stamp, and its snapshot."""
        cdef int64_t to_unix = unix_ns() - monotonic_ns()
        cdef const Label* label = <Label*>self.tray
        streams = []
        while <char*>label < self.tray + self.filled:
            streams.append((
                (<char*>label.id.packed)[:label.id.size],
                label.anchor_ns + to_unix if label.anchor_ns else 0,
                PyBytes_FromStringAndSize(<char*>(label + 1), label.size),
            ))
            label = <Label*>(<char*>(label + 1) + label.size)
        return streams

    cdef void copy_some(self, Server server, int torn) noexcept nogil:
        cdef Py_ssize_t budget = SLICE_BYTES, size
        cdef const Member* member
        cdef const Book* book
        cdef Label* label
        while budget > 0 and self.next_index < server.roster.top:
            member = &server.roster.members[self.next_index]
            if member.in_use:
                book = server.spare if self.next_index == torn else book_of(server.streams, self.next_index)
                size = snapshot_size(server.streams, book)
                if self.filled + <Py_ssize_t>sizeof(Label) + size > self.capacity:
                    store(&self.wanted, False)
                    return
                label = <Label*>(self.tray + self.filled)
                label[0] = Label(member.id, member.anchor_ns, size)
                write_snapshot(server.streams, book, <char*>(label + 1))
                self.filled, budget = self.filled + sizeof(Label) + size, budget - size
            self.next_index, budget = self.next_index + 1, budget - sizeof(Member)
        if self.next_index == server.roster.top:
            self.finished, self.next_seq = True, server.ledger.next_seq + server.publisher.draft_count
            store(&self.wanted, False)


def restore_stream(Server server not None, bytes packed_id not None, anchor_unix_ns, bytes saved not None, bint whole):
    """Before the loop starts, from a snapshot or from the `whole` record that format 1 has."""
    cdef StreamId id = stream_id(packed_id)
    cdef int index = server.roster.find(&id)
    if index == NOBODY and server.roster.used == server.roster.capacity:
        raise ValueError("there is no room for another stream")
    if index == NOBODY:
        index = server.roster.admit(&id, monotonic_ns())
    cdef Member* member = &server.roster.members[index]
    cdef Book* book = book_of(server.streams, index)
    if whole:
        server.streams.restore(index, saved)
        if not (0 <= book.ring.count <= server.streams.history.depth and 0 <= book.ring.oldest < 1 << 32):
            raise ValueError("the saved history does not fit this filter")
        saved = take_snapshot(server.streams, index)
    load_snapshot(server.streams, index, saved)
    member.lost = lost_by(server.streams, book)
    server.ledger.incidents.gaps += member.lost
    if anchor_unix_ns:
        member.anchor_ns = monotonic_ns() - min(max(unix_ns() - anchor_unix_ns, 0), 2**62)


def forget_streams(Server server not None):
    """Undoes a restoration that failed half-way."""
    while server.roster.used:
        server.roster.remove(server.roster.newest)
    server.ledger.incidents.gaps = 0

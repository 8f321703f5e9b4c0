"""Copies the streams for a checkpoint, without a lock, and puts them back at start."""

from cpython.bytes cimport PyBytes_FromStringAndSize

from .port cimport load, monotonic_ns, store, unix_ns
from .snapshots cimport header_of, load_snapshot, lost_by, snapshot_size, take_snapshot, write_snapshot
from .stream_table cimport NOBODY, Member, stream_id

cdef Py_ssize_t SLICE_BYTES = 1 << 16
cdef Py_ssize_t TRAY_BYTES = 1 << 24


cdef class CheckpointBuffer:
    def __init__(self, Server server not None):
        cdef Py_ssize_t largest = sizeof(Label) + server.streams.record_size
        self.capacity, self.arena = min(server.streams.count * largest, max(largest, TRAY_BYTES)), Arena()
        self.buffer = <char*>self.arena.take(self.capacity)

    def request(self, bint from_start):
        """Asks the loop to fill the buffer."""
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
        """Each stream in the buffer: its id, the Unix time of its latest stamp, and its snapshot."""
        cdef int64_t to_unix = unix_ns() - monotonic_ns()
        cdef const Label* label = <Label*>self.buffer
        streams = []
        while <char*>label < self.buffer + self.filled:
            streams.append((
                (<char*>label.id.packed)[:label.id.size],
                label.stamp_host_ns + to_unix if label.stamp_host_ns else 0,
                PyBytes_FromStringAndSize(<char*>(label + 1), label.size),
            ))
            label = <Label*>(<char*>(label + 1) + label.size)
        return streams

    cdef void copy_some(self, Server server, int torn) noexcept nogil:
        cdef Py_ssize_t budget = SLICE_BYTES, size
        cdef const Member* member
        cdef const StreamHeader* header
        cdef Label* label
        while budget > 0 and self.next_index < server.table.top:
            member = &server.table.members[self.next_index]
            if member.in_use:
                header = server.spare if self.next_index == torn else header_of(server.streams, self.next_index)
                size = snapshot_size(server.streams, header)
                if self.filled + <Py_ssize_t>sizeof(Label) + size > self.capacity:
                    store(&self.wanted, False)
                    return
                label = <Label*>(self.buffer + self.filled)
                label.id, label.stamp_host_ns, label.size = member.id, member.stamp_host_ns, size
                write_snapshot(server.streams, header, <char*>(label + 1))
                self.filled, budget = self.filled + sizeof(Label) + size, budget - size
            self.next_index, budget = self.next_index + 1, budget - sizeof(Member)
        if self.next_index == server.table.top:
            self.finished, self.next_seq = True, server.counters.next_seq + server.publisher.draft_count
            store(&self.wanted, False)


def restore_stream(Server server not None, bytes packed_id not None, stamp_unix_ns, bytes saved not None, bint whole):
    """Before the loop starts, from a snapshot or from the `whole` record that format 1 has."""
    cdef StreamId id = stream_id(packed_id)
    cdef int index = server.table.find(&id)
    if index == NOBODY and server.table.used == server.table.capacity:
        raise ValueError("there is no room for another stream")
    if index == NOBODY:
        index = server.table.admit(&id, monotonic_ns())
    cdef Member* member = &server.table.members[index]
    cdef StreamHeader* header = header_of(server.streams, index)
    if whole:
        server.streams.restore(index, saved)
        if not (0 <= header.ring.count <= server.streams.history.depth and 0 <= header.ring.oldest < 1 << 32):
            raise ValueError("the saved history does not fit this filter")
        saved = take_snapshot(server.streams, index)
    load_snapshot(server.streams, index, saved)
    member.lost = lost_by(server.streams, header)
    server.counters.incidents.gaps += member.lost
    if stamp_unix_ns:
        member.stamp_host_ns = monotonic_ns() - min(max(unix_ns() - stamp_unix_ns, 0), 2**62)


def forget_streams(Server server not None):
    """Undoes a restoration that failed half-way."""
    while server.table.used:
        server.table.remove(server.table.newest)
    server.counters.incidents.gaps = 0

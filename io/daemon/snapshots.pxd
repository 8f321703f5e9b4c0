# A snapshot is a stream without its unused room: the record's core, then each entry of its history, oldest first and
# followed by its annex. Checkpoints of format 2 and recordings store this layout.

from libc.stdint cimport int64_t

from ..runtime.streams cimport StreamHeader, Streams


cdef inline StreamHeader* header_of(Streams streams, Py_ssize_t index) noexcept nogil:
    return <StreamHeader*>(streams.records + index * streams.record_size)


cdef inline Py_ssize_t entry_size(Streams streams) noexcept nogil:
    return streams.history.buffered_size + streams.stepper.filter_size + streams.history.annex_size


cdef inline Py_ssize_t snapshot_size(Streams streams, const StreamHeader* header) noexcept nogil:
    return streams.core_size + header.ring.count * entry_size(streams)


cpdef bytes take_snapshot(Streams streams, Py_ssize_t index)
cpdef load_snapshot(Streams streams, Py_ssize_t index, bytes snapshot)

cdef void write_snapshot(Streams streams, const StreamHeader* header, char* target) noexcept nogil

# Enough of a record for a snapshot without history.
cdef void copy_core(Streams streams, const StreamHeader* header, StreamHeader* target) noexcept nogil

# Messages that the stream's senders have skipped, by their counters.
cdef int64_t lost_by(Streams streams, StreamHeader* header) noexcept nogil

# Makes the counts of a reloaded filter go on from those of the one before it.
cdef void inherit_counts(Streams heir, Streams before) noexcept nogil

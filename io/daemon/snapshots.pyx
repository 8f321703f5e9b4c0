"""Saves and loads a stream in a size that follows its content."""

from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.stdint cimport uint8_t, uint64_t
from libc.string cimport memcpy, memset

from ..core.reading cimport NO_SENSOR
from ..runtime.history cimport BufferedMeasurement, Ring
from ..runtime.sequence cimport count_lost


cpdef bytes take_snapshot(Streams streams, Py_ssize_t index):
    if not 0 <= index < streams.count:
        raise IndexError(index)
    snapshot = PyBytes_FromStringAndSize(NULL, snapshot_size(streams, header_of(streams, index)))
    write_snapshot(streams, header_of(streams, index), snapshot)
    return snapshot


cpdef load_snapshot(Streams streams, Py_ssize_t index, bytes snapshot):
    """A history that is longer than this filter's loses its oldest entries. ValueError if it does not fit at all."""
    cdef Py_ssize_t whole = entry_size(streams), annex = streams.history.annex_size, position
    cdef Py_ssize_t count = min((len(snapshot) - streams.core_size) // whole, streams.history.depth)
    cdef const char* entry = <const char*>snapshot + len(snapshot) - count * whole
    cdef BufferedMeasurement buffered
    if len(snapshot) < streams.core_size or (len(snapshot) - streams.core_size) % whole:
        raise ValueError("the saved state does not fit this filter")
    streams.restore(index, snapshot[:streams.core_size])
    cdef StreamHeader* header = header_of(streams, index)
    header.ring = Ring(0, 0)
    for position in range(count):
        memcpy(&buffered, entry, sizeof(BufferedMeasurement))
        if not (0 if buffered.noise else NO_SENSOR) <= buffered.sensor < streams.stepper.sensors.count:
            raise ValueError("the saved history names no sensor of this filter")
        memcpy(entry_at(streams, header, position), entry, whole - annex)
        memcpy(annex_at(streams, header, position), entry + whole - annex, annex)
        entry += whole
    header.ring.count = count


def squeeze(bytes snapshot not None):
    """Most words are 0. Of each eight, this keeps a byte with a bit for those that are not, and then those."""
    cdef Py_ssize_t words = len(snapshot) // 8
    roomy = PyBytes_FromStringAndSize(NULL, 17 + 8 * words + words // 8)
    return roomy[:drop_zeros(snapshot, words, roomy)]


cdef Py_ssize_t drop_zeros(const char* source, Py_ssize_t words, uint8_t* target) noexcept nogil:
    cdef Py_ssize_t size = 8, i
    cdef uint8_t* mask = NULL
    cdef uint64_t word = words
    memcpy(target, &word, 8)
    for i in range(words):
        if i % 8 == 0:
            mask, target[size] = target + size, 0
            size += 1
        memcpy(&word, source + 8 * i, 8)
        memcpy(target + size, &word, 8)
        mask[0] |= (word != 0) << (i % 8)
        size += 8 * (word != 0)
    return size


def unsqueeze(bytes squeezed not None):
    cdef const uint8_t* source = squeezed
    cdef Py_ssize_t end = len(squeezed)
    cdef uint64_t words = 0
    memcpy(&words, source, min(end, 8))
    if end < 8 or words > <uint64_t>(8 * end):
        raise ValueError("a stream is cut short")
    snapshot = PyBytes_FromStringAndSize(NULL, 8 * words)
    if restore_zeros(source, end, words, snapshot) != end:
        raise ValueError("a stream has the wrong length")
    return snapshot


cdef Py_ssize_t restore_zeros(const uint8_t* source, Py_ssize_t end, Py_ssize_t words, char* target) noexcept nogil:
    """Returns how many bytes of the source that takes. It reads none beyond `end`."""
    cdef Py_ssize_t at = 8, i
    cdef uint8_t mask = 0
    memset(target, 0, 8 * words)
    for i in range(words):
        if i % 8 == 0:
            mask, at = source[at] if at < end else 0, at + 1
        if mask >> (i % 8) & 1:
            if at + 8 <= end:
                memcpy(target + 8 * i, source + at, 8)
            at += 8
    return at


cdef inline char* entry_at(Streams streams, const StreamHeader* header, Py_ssize_t position) noexcept nogil:
    cdef Py_ssize_t slot = (header.ring.oldest + position) % (streams.history.depth + 1)
    return <char*>header + streams.core_size + slot * (streams.history.buffered_size + streams.stepper.filter_size)


cdef inline char* annex_at(Streams streams, const StreamHeader* header, Py_ssize_t position) noexcept nogil:
    cdef Py_ssize_t slots = streams.history.depth + 1, slot = (header.ring.oldest + position) % slots
    cdef Py_ssize_t entries = slots * (streams.history.buffered_size + streams.stepper.filter_size)
    return <char*>header + streams.core_size + entries + slot * streams.history.annex_size


cdef void write_snapshot(Streams streams, const StreamHeader* header, char* target) noexcept nogil:
    cdef Py_ssize_t whole = entry_size(streams), annex = streams.history.annex_size, position
    cdef Py_ssize_t filter = streams.stepper.filter_size
    cdef StreamHeader head = header[0]
    head.ring = Ring(0, 0)
    memcpy(target, header, streams.core_size)
    memcpy(target, &head, sizeof(StreamHeader))
    if not header.jump:
        memset(target + sizeof(StreamHeader) + filter, 0, filter)
    target += streams.core_size
    for position in range(header.ring.count):
        memcpy(target, entry_at(streams, header, position), whole - annex)
        memcpy(target + whole - annex, annex_at(streams, header, position), annex)
        target += whole


cdef void copy_core(Streams streams, const StreamHeader* header, StreamHeader* target) noexcept nogil:
    cdef Py_ssize_t filter = streams.stepper.filter_size, rest = sizeof(StreamHeader) + 2 * filter
    memcpy(target, header, rest if header.jump else rest - filter)
    memcpy(<char*>target + rest, <const char*>header + rest, streams.core_size - rest)
    target.ring = Ring(0, 0)


cdef int64_t lost_by(Streams streams, StreamHeader* header) noexcept nogil:
    return count_lost(streams.sequence(header), streams.stepper.sensors.count)


cdef void inherit_counts(Streams heir, Streams before) noexcept nogil:
    cdef int i
    heir.events, heir.stepper.off_grid = before.events, before.stepper.off_grid
    for i in range(heir.stepper.sensors.count):
        heir.stepper.sensors.table[i].counters = before.stepper.sensors.table[i].counters

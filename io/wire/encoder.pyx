"""Encodes an estimate without allocating. docs/wire.md is the format."""

cimport cython
from libc.math cimport isfinite
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

from ..core.kernel cimport DROPPED, UNTRUSTED
from ..core.reading cimport Stamp
from ..numerics.memory cimport Arena
from .decoder cimport StreamId
from .unpack cimport swap_bytes

import msgpack

cdef enum:
    STAMP_OFFSET = 4
    TAIL_BYTES = 176
    DRAFT_BYTES = 100000


@cython.final
cdef class Encoder:
    def __init__(self, states, higher_names):
        packer, offsets = msgpack.Packer(), []
        template = bytearray(b"\x80" + packer.pack("t") + packer.pack(0.0))

        def add_number():
            offsets.append(len(template) + 1)
            template.extend(packer.pack(0.0))

        def add_map(key, names):
            template.extend(packer.pack(key) + packer.pack_map_header(len(names)))
            for name in names:
                template.extend(packer.pack(name))
                add_number()

        add_map("x", states)
        template.extend(packer.pack("cov") + packer.pack_array_header(len(states)))
        for _row in states:
            template.extend(packer.pack_array_header(len(states)))
            for _column in states:
                add_number()
        if higher_names:
            add_map("moments", higher_names)
        self.arena, self.template_size, self.template_keys = Arena(), len(template), 4 if higher_names else 3
        self.value_count, self.value_offsets = len(offsets), self.arena.copy_ints(offsets)
        self.longest = self.template_size + TAIL_BYTES
        self.draft_count = 1 + DRAFT_BYTES // self.longest
        self.drafts = <uint8_t*>self.arena.take(self.draft_count * self.longest)
        for draft in range(self.draft_count):
            self.select(draft, 0)
            memcpy(self.message, <char*>template, self.template_size)

    cdef void begin(self, const Stamp* stamp, const double* state, double nis, const StreamId* id) noexcept nogil:
        cdef uint8_t* message = self.message
        cdef const int* offsets = self.value_offsets
        cdef Py_ssize_t i
        store_float(message + STAMP_OFFSET, stamp.seconds)
        for i in range(self.value_count):
            store_float(message + offsets[i], state[i])
        self.size, message[0] = self.template_size, 0x80 + self.template_keys + 1
        if isfinite(nis):
            self.append(b"\xa3nis\xcb", 5)
            store_float(message + self.size, nis)
            self.size += 8
        else:
            self.append(b"\xa3nis\xc0", 5)
        if stamp.exact:
            message[0] += 1
            self.append(b"\xa4t_ns", 5)
            self.append_integer(stamp.ns)
        if id.size:
            message[0] += 1
            self.append(b"\xa2id", 3)
            self.append(<const char*>id.packed, id.size)

    cdef void end(self, int64_t seq, int status, int64_t latency_ns, int64_t queued_ns) noexcept nogil:
        self.message[0] += 4
        self.append(b"\xa3seq", 4)
        self.append_integer(seq)
        self.append(b"\xa6status\x00\xa5valid\xc3\xaalatency_ns", 26)
        self.message[self.size - 19] = status & (DROPPED - 1)
        self.message[self.size - 12] = 0xc2 if status & UNTRUSTED else 0xc3
        self.append_integer(latency_ns)
        if queued_ns >= 0:
            self.message[0] += 1
            self.append(b"\xa9queued_ns", 10)
            self.append_integer(queued_ns)

    cdef inline void append(self, const char* data, Py_ssize_t size) noexcept nogil:
        memcpy(self.message + self.size, data, size)
        self.size += size

    cdef inline void append_integer(self, int64_t value) noexcept nogil:
        cdef uint64_t bits = swap_bytes(value)
        self.message[self.size] = 0xd3
        memcpy(self.message + self.size + 1, &bits, 8)
        self.size += 9


cdef inline void store_float(uint8_t* target, double value) noexcept nogil:
    cdef uint64_t bits
    memcpy(&bits, &value, 8)
    bits = swap_bytes(bits)
    memcpy(target, &bits, 8)

"""Encodes an estimate without allocating. docs/wire.md is the format."""

from libc.math cimport isfinite
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from ..core.reading cimport Stamp
from ..core.rules cimport DROPPED, PUBLIC_BITS, UNTRUSTED
from .unpack cimport swap_bytes

import msgpack

# The first byte of a small map counts its keys, so there is room for no sixteenth.
ESTIMATE_KEYS = (
    "t", "x", "cov", "moments", "modes", "outputs", "output_stds", "nis", "t_ns", "id", "seq", "status", "valid",
    "latency_ns", "queued_ns",
)

cdef enum:
    TAIL_BYTES = 208
    DRAFT_BYTES = 100000


cdef class Encoder:
    def __init__(self, Stepper stepper not None, higher_names, keys, int draft_count):
        """With no `draft_count`, as many as are worth sending in one burst."""
        spec, template, keys = stepper.system.spec, bytearray(1), keys or ESTIMATE_KEYS
        self.stepper, self.arena = stepper, Arena()
        self.stamp = self.add_part(template, "t", 0.0, keys)
        self.mean = self.add_part(template, "x", dict.fromkeys(spec.mean_names, 0.0), keys)
        self.cov = self.add_part(template, "cov", [[0.0] * stepper.kernel.n] * stepper.kernel.n, keys)
        self.moments = self.add_part(template, "moments", dict.fromkeys(higher_names, 0.0), keys)
        self.modes = self.add_part(template, "modes", dict.fromkeys(spec.modes, 0.0), keys)
        self.wanted = {key: key in keys and ("output" not in key or bool(spec.output_names)) for key in ESTIMATE_KEYS}
        names = [msgpack.packb(name) for name in spec.output_names]
        joined = b"".join(names)
        self.output_names = <char*>memcpy(self.arena.take(len(joined)), <char*>joined, len(joined))
        self.output_name_sizes = self.arena.copy_ints([len(name) for name in names])
        self.template_size = len(template)
        self.longest = self.template_size + TAIL_BYTES + 2 * (len(joined) + 9 * len(names))
        self.draft_count = draft_count or 1 + DRAFT_BYTES // self.longest
        self.drafts = <uint8_t*>self.arena.take(self.draft_count * self.longest)
        for draft in range(self.draft_count):
            self.select(draft, 0)
            memcpy(self.message, <char*>template, self.template_size)

    cdef Part add_part(self, bytearray template, str key, layout, keys) except *:
        offsets = []
        if key in keys and layout != {}:
            template.extend(msgpack.packb(key))
            lay_out(template, layout, offsets, msgpack.Packer())
            self.template_keys += 1
        return Part(len(offsets), self.arena.copy_ints(offsets))

    cdef void begin(self, double nis, const StreamId* id) noexcept nogil:
        cdef const Stamp* stamp = &self.stepper.filter.now
        cdef const double* values = self.stepper.estimate()
        cdef int n = self.stepper.kernel.n
        fill_part(self.message, self.stamp, &stamp.seconds)
        fill_part(self.message, self.mean, values)
        fill_part(self.message, self.cov, values + self.stepper.mean_size)
        fill_part(self.message, self.moments, self.stepper.kernel.state + n + n * n)
        fill_part(self.message, self.modes, self.stepper.modes())
        self.size, self.message[0] = self.template_size, 0x80 + self.template_keys
        if self.wanted.outputs or self.wanted.output_stds:
            values = self.stepper.outputs()
            if self.wanted.outputs:
                self.append_key(b"\xa7outputs", 8)
                self.append_outputs(values)
            if self.wanted.output_stds:
                self.append_key(b"\xaboutput_stds", 12)
                self.append_outputs(values + self.stepper.output_count)
        if self.wanted.nis:
            self.append_key(b"\xa3nis", 4)
            self.append_number(nis)
        if stamp.exact and self.wanted.t_ns:
            self.append_key(b"\xa4t_ns", 5)
            self.append_integer(stamp.ns)
        if id.size and self.wanted.id:
            self.append_key(b"\xa2id", 3)
            self.append(<const char*>id.packed, id.size)

    cdef void end(self, int64_t seq, int status, int64_t latency_ns, int64_t queued_ns) noexcept nogil:
        cdef int shown = status & PUBLIC_BITS & ~DROPPED
        if self.wanted.seq:
            self.append_key(b"\xa3seq", 4)
            self.append_integer(seq)
        if self.wanted.status:
            self.append_key(b"\xa6status\x00", 8)
            if shown >= 0x80:
                self.message[self.size - 1], self.message[self.size] = 0xcd, shown >> 8
                self.size += 2
            self.message[self.size - 1] = <uint8_t>shown
        if self.wanted.valid:
            self.append_key(b"\xa5valid\xc3", 7)
            self.message[self.size - 1] = 0xc2 if status & UNTRUSTED else 0xc3
        if self.wanted.latency_ns:
            self.append_key(b"\xaalatency_ns", 11)
            self.append_integer(latency_ns)
        if queued_ns >= 0 and self.wanted.queued_ns:
            self.append_key(b"\xa9queued_ns", 10)
            self.append_integer(queued_ns)

    cdef void append_outputs(self, const double* values) noexcept nogil:
        cdef const char* name = self.output_names
        cdef int count = self.stepper.output_count, k
        cdef uint8_t[3] header = [0xde, count >> 8, count & 0xff]
        self.append(<const char*>header, 3)
        for k in range(count):
            self.append(name, self.output_name_sizes[k])
            self.append_number(values[k])
            name += self.output_name_sizes[k]

    cdef inline void append(self, const char* data, Py_ssize_t size) noexcept nogil:
        memcpy(self.message + self.size, data, size)
        self.size += size

    cdef inline void append_key(self, const char* key, Py_ssize_t size) noexcept nogil:
        self.message[0] += 1
        self.append(key, size)

    cdef inline void append_integer(self, int64_t value) noexcept nogil:
        cdef uint64_t bits = swap_bytes(value)
        self.message[self.size] = 0xd3
        memcpy(self.message + self.size + 1, &bits, 8)
        self.size += 9

    cdef inline void append_number(self, double value) noexcept nogil:
        """Nil unless it is finite."""
        self.message[self.size] = 0xcb if isfinite(value) else 0xc0
        store_float(self.message + self.size + 1, value)
        self.size += 9 if isfinite(value) else 1


cdef lay_out(bytearray template, layout, list offsets, packer):
    """Packs a float, or a list or a map of them, and notes where each one's bits are."""
    if isinstance(layout, float):
        offsets.append(len(template) + 1)
        template.extend(packer.pack(layout))
    elif isinstance(layout, list):
        template.extend(packer.pack_array_header(len(layout)))
        for item in layout:
            lay_out(template, item, offsets, packer)
    else:
        template.extend(packer.pack_map_header(len(layout)))
        for name, item in layout.items():
            template.extend(packer.pack(name))
            lay_out(template, item, offsets, packer)


cdef inline void fill_part(uint8_t* message, Part part, const double* values) noexcept nogil:
    cdef int i
    for i in range(part.count):
        store_float(message + part.offsets[i], values[i])


cdef inline void store_float(uint8_t* target, double value) noexcept nogil:
    cdef uint64_t bits
    memcpy(&bits, &value, 8)
    bits = swap_bytes(bits)
    memcpy(target, &bits, 8)

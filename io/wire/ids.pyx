"""Reads a stream's id."""

from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from .unpack cimport NIL, TEXT, swap_bytes
from .values cimport read_whole


cdef bint read_id(const Item* item, StreamId* id) noexcept nogil:
    cdef int64_t whole
    cdef uint64_t bits
    if item.kind == NIL:
        id.size = 0
    elif item.kind == TEXT and item.integer <= LONGEST_ID and is_utf8(item.text, item.integer):
        id.size, id.packed[0], id.packed[1] = 2 + item.integer, 0xd9, item.integer
        memcpy(id.packed + 2, item.text, item.integer)
    elif read_whole(item, &whole):
        id.size, id.packed[0], bits = 9, 0xd3, swap_bytes(whole)
        memcpy(id.packed + 1, &bits, 8)
    else:
        return False
    return True


cdef bint is_utf8(const uint8_t* text, int64_t size) noexcept nogil:
    """An id is echoed, and subscribers' decoders raise on bad text. The ranges are those of RFC 3629."""
    cdef int owed = 0, low = 0x80, high = 0xbf, byte
    cdef int64_t i
    for i in range(size):
        byte = text[i]
        if owed:
            if not low <= byte <= high:
                return False
            owed, low, high = owed - 1, 0x80, 0xbf
        elif byte >= 0x80:
            if not 0xc2 <= byte <= 0xf4:
                return False
            owed = 1 if byte < 0xe0 else 2 if byte < 0xf0 else 3
            low = 0xa0 if byte == 0xe0 else 0x90 if byte == 0xf0 else 0x80
            high = 0x9f if byte == 0xed else 0x8f if byte == 0xf4 else 0xbf
    return owed == 0

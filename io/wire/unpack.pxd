# Reads MessagePack in place, with a bounds check before every access. Inline functions only.

from libc.stdint cimport INT64_MAX, int8_t, int16_t, int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

cdef extern from *:
    uint64_t swap_bytes "__builtin_bswap64"(uint64_t value) nogil

cdef enum:
    BROKEN, NIL, INTEGER, HUGE_INTEGER, FLOAT32, FLOAT64, TEXT, ARRAY, MAP, OTHER


cdef struct Cursor:
    const uint8_t* at
    const uint8_t* end


cdef struct Item:
    int kind
    int64_t integer         # also the length of a text, an array or a map
    double number           # of any kind from INTEGER to FLOAT64
    const uint8_t* text


cdef inline bint is_number(const Item* item) noexcept nogil:
    return INTEGER <= item.kind <= FLOAT64


cdef inline bint take_bits(Cursor* cursor, int size, uint64_t* bits) noexcept nogil:
    cdef int i
    if cursor.end - cursor.at < size:
        return False
    if size == 8:
        memcpy(bits, cursor.at, 8)
        bits[0] = swap_bytes(bits[0])
    else:
        bits[0] = 0
        for i in range(size):
            bits[0] = bits[0] << 8 | cursor.at[i]
    cursor.at += size
    return True


cdef inline int take_body(Cursor* cursor, Item* item, uint64_t size, int kind) noexcept nogil:
    if <uint64_t>(cursor.end - cursor.at) < size:
        return BROKEN
    item.text, item.integer = cursor.at, size
    cursor.at += size
    return kind


cdef inline int as_integer(Item* item, int64_t value) noexcept nogil:
    item.integer, item.number = value, value
    return INTEGER


cdef inline int take_rare(Cursor* cursor, Item* item, uint8_t tag) noexcept nogil:
    cdef uint64_t bits = 0
    cdef uint32_t narrow
    cdef float single
    if 0xcc <= tag <= 0xd3:
        if not take_bits(cursor, 1 << (tag & 3), &bits):
            return BROKEN
        if tag == 0xcf and bits > <uint64_t>INT64_MAX:
            item.number = bits
            return HUGE_INTEGER
        if 0xd0 <= tag <= 0xd2:
            return as_integer(item, <int8_t>bits if tag == 0xd0 else <int16_t>bits if tag == 0xd1 else <int32_t>bits)
        return as_integer(item, <int64_t>bits)
    if tag == 0xca and take_bits(cursor, 4, &bits):
        narrow = <uint32_t>bits
        memcpy(&single, &narrow, 4)
        item.number = single
        return FLOAT32
    if 0xd9 <= tag <= 0xdb and take_bits(cursor, 1 << (tag - 0xd9), &bits):
        return take_body(cursor, item, bits, TEXT)
    if tag >= 0xdc and take_bits(cursor, 4 if tag & 1 else 2, &bits):
        item.integer = bits
        return ARRAY if tag <= 0xdd else MAP
    if 0xc4 <= tag <= 0xc6 and take_bits(cursor, 1 << (tag - 0xc4), &bits):
        return take_body(cursor, item, bits, OTHER)
    if 0xc7 <= tag <= 0xc9 and take_bits(cursor, 1 << (tag - 0xc7), &bits):
        return take_body(cursor, item, bits + 1, OTHER)
    if 0xd4 <= tag <= 0xd8:
        return take_body(cursor, item, (1 << (tag - 0xd4)) + 1, OTHER)
    return NIL if tag == 0xc0 else OTHER if tag == 0xc2 or tag == 0xc3 else BROKEN


cdef inline int take(Cursor* cursor, Item* item) noexcept nogil:
    """One item; of an array or a map, only the header. Returns its kind."""
    cdef uint64_t bits
    if cursor.at >= cursor.end:
        item.kind = BROKEN
        return BROKEN
    cdef uint8_t tag = cursor.at[0]
    cursor.at += 1
    if 0xa0 <= tag <= 0xbf:
        item.kind = take_body(cursor, item, tag & 31, TEXT)
    elif tag == 0xcb and take_bits(cursor, 8, &bits):
        memcpy(&item.number, &bits, 8)
        item.kind = FLOAT64
    elif tag < 0x80 or tag >= 0xe0:
        item.kind = as_integer(item, <int8_t>tag)
    elif tag < 0xa0:
        item.kind, item.integer = MAP if tag < 0x90 else ARRAY, tag & 15
    else:
        item.kind = take_rare(cursor, item, tag)
    return item.kind


cdef inline bint skip_contents(Cursor* cursor, const Item* header) noexcept nogil:
    """Nesting is a count of items still owed, so depth costs no stack; each item uses up at least a byte."""
    cdef Item item = header[0]
    cdef int64_t owed = 0
    while item.kind != BROKEN:
        owed += item.integer if item.kind == ARRAY else 2 * item.integer if item.kind == MAP else 0
        if owed == 0:
            return True
        owed -= 1
        take(cursor, &item)
    return False

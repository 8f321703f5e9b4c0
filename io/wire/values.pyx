"""Reads the numbers of an observation, in order or by name."""

from libc.math cimport NAN, fabs, isinf
from libc.string cimport memcmp, memcpy

from .unpack cimport ARRAY, FLOAT32, INTEGER, MAP, NIL, TEXT, is_number, take

cdef double LARGEST_WHOLE_FLOAT = 2.0 ** 53


cdef Layout make_layout(Arena arena, int count, dict spans) except *:
    cdef Layout layout = Layout(count, len(spans), <Name*>arena.take(len(spans) * sizeof(Name)))
    cdef Name* entry = layout.names
    for name, span in spans.items():
        encoded = name.encode()
        entry.size, entry.first, entry.count = len(encoded), span[0], span[1]
        entry.text = <char*>memcpy(arena.take(entry.size), <char*>encoded, entry.size)
        entry += 1
    return layout


cdef const Name* find_name(const Item* item, const Layout* layout) noexcept nogil:
    cdef int i
    for i in range(layout.name_count if item.kind == TEXT else 0):
        if layout.names[i].size == item.integer and memcmp(layout.names[i].text, item.text, item.integer) == 0:
            return &layout.names[i]
    return NULL


cdef bint read_values(const Field* field, const Layout* layout, double* values, bint broadcasts) noexcept nogil:
    cdef Cursor cursor = field.contents
    cdef const Name* name
    cdef Item item
    cdef int i
    if field.item.kind != MAP:
        return read_vector(&cursor, &field.item, layout.count, values, broadcasts)
    for i in range(layout.count):
        values[i] = NAN
    for _ in range(field.item.integer):
        take(&cursor, &item)
        name = find_name(&item, layout)
        take(&cursor, &item)
        if name == NULL or (name.count == 1 and item.kind == ARRAY):
            return False
        if not read_vector(&cursor, &item, name.count, values + name.first, broadcasts):
            return False
    return True


cdef bint read_matrix(const Field* field, int side, double* values) noexcept nogil:
    cdef Cursor cursor = field.contents
    cdef Item row
    cdef int i
    if field.item.kind != ARRAY:
        return side == 1 and read_value(&field.item, values)
    if field.item.integer != side:
        return False
    for i in range(side):
        if take(&cursor, &row) == NIL or not read_vector(&cursor, &row, side, values + i * side, False):
            return False
    return True


cdef bint read_whole(const Item* item, int64_t* value) noexcept nogil:
    """An integer, or a float that is exactly one: some encoders have no other kind of number."""
    if item.kind == INTEGER:
        value[0] = item.integer
        return True
    if not (is_number(item) and fabs(item.number) <= (COARSE_FLOAT32 if item.kind == FLOAT32 else LARGEST_WHOLE_FLOAT)):
        return False
    value[0] = <int64_t>item.number
    return value[0] == item.number


cdef inline bint read_vector(
    Cursor* cursor, const Item* head, int count, double* values, bint broadcasts
) noexcept nogil:
    cdef Item item
    cdef int i
    if head.kind != ARRAY:
        if not (count == 1 or broadcasts or head.kind == NIL) or not read_value(head, values):
            return False
        for i in range(1, count):
            values[i] = values[0]
        return True
    if head.integer != count:
        return False
    for i in range(count):
        take(cursor, &item)
        if not read_value(&item, values + i):
            return False
    return True


cdef inline bint read_value(const Item* item, double* value) noexcept nogil:
    if item.kind != NIL and not is_number(item):
        return False
    value[0] = NAN if item.kind == NIL else item.number
    return not isinf(value[0])

from libc.stdint cimport int64_t

from ..numerics.memory cimport Arena
from .unpack cimport Cursor, Item

cdef enum:
    COARSE_FLOAT32 = 1 << 24    # beyond this, a float32 skips whole numbers


cdef struct Field:
    # A key's value in a message. An absent one is nil, and has no contents.
    Item item
    Cursor contents


cdef struct Name:
    const char* text
    Py_ssize_t size
    int first           # the values that it names: one, or a whole vector
    int count


cdef struct Layout:
    # A flat list of values, and the names that a map may use for them.
    int count
    int name_count
    Name* names


cdef Layout make_layout(Arena arena, int count, dict spans) except *

# NULL if the item is none of the names.
cdef const Name* find_name(const Item* item, const Layout* layout) noexcept nogil

# From a number, an array in order or a map by name; what is missing is NaN. If it `broadcasts`, one number serves all
# components of the whole or of a vector.
cdef bint read_values(const Field* field, const Layout* layout, double* values, bint broadcasts) noexcept nogil

cdef bint read_whole(const Item* item, int64_t* value) noexcept nogil

# From a list of rows, or a number if there is one row.
cdef bint read_matrix(const Field* field, int side, double* values) noexcept nogil

from libc.stdint cimport uint8_t

from .unpack cimport Item

cdef enum:
    LONGEST_ID = 64
    ID_BYTES = 68


cdef struct StreamId:
    # The id in one canonical MessagePack form, ready to be compared and echoed; empty for none.
    int size
    uint8_t packed[ID_BYTES]


cdef bint read_id(const Item* item, StreamId* id) noexcept nogil

cimport cython
from libc.stdint cimport int64_t, uint8_t

from ..core.reading cimport Reading
from ..numerics.memory cimport Arena
from ..runtime.sensors cimport Sensors
from .unpack cimport Cursor, Item

# Why a message is refused, in the order of REASONS in decoder.pyx.
cdef enum:
    ACCEPTED, MALFORMED, OVERSIZE, EXTRA_FRAMES, BAD_STAMP, HUGE_STAMP, COARSE_STAMP, BAD_SENSOR, BAD_Z, BAD_U, BAD_STD
    BAD_DT, BAD_SEQ, BAD_SENT_NS, BAD_ID, EMPTY, STREAMS_FULL, REASON_COUNT

cdef enum:
    LONGEST_ID = 64
    ID_BYTES = 68


cdef struct StreamId:
    # The id in one canonical MessagePack form, ready to be compared and echoed; empty for none.
    int size
    uint8_t packed[ID_BYTES]


cdef struct Name:
    const char* text
    Py_ssize_t size


cdef struct Field:
    Item item
    Cursor contents


@cython.final
cdef class Decoder:
    # The latest message that was accepted.
    cdef Reading reading
    cdef StreamId id
    cdef int64_t sent_ns        # 0 if not given

    cdef Sensors sensors
    cdef int input_count
    cdef Name* sensor_names
    cdef Name* component_names
    cdef Name* input_names
    cdef double* z
    cdef double* std
    cdef double* u
    cdef Arena arena

    # Returns ACCEPTED or the reason for refusal.
    cdef int decode(self, const uint8_t* data, Py_ssize_t size) noexcept nogil

    cdef Name* store_names(self, names) except NULL
    cdef int read_measurement(self, const Field* fields) noexcept nogil

cimport cython
from libc.stdint cimport int64_t

from ..core.reading cimport Reading
from ..numerics.memory cimport Arena
from ..runtime.sensors cimport Sensors
from .ids cimport StreamId
from .unpack cimport Cursor
from .values cimport Field, Layout

# Why a message is refused, in the order of REASONS in decoder.pyx.
cdef enum:
    ACCEPTED, MALFORMED, OVERSIZE, EXTRA_FRAMES, BAD_STAMP, HUGE_STAMP, COARSE_STAMP, BAD_SENSOR, BAD_Z, BAD_U, BAD_STD
    BAD_DT, BAD_SEQ, BAD_SENT_NS, BAD_ID, EMPTY, STREAMS_FULL, BAD_GIVEN, BAD_COV, REASON_COUNT


@cython.final
cdef class Decoder:
    # The latest message that was accepted.
    cdef Reading reading
    cdef StreamId id
    cdef int64_t sent_ns        # 0 if not given

    cdef Sensors sensors
    cdef Layout sensor_names, inputs
    cdef Layout* components     # by sensor
    cdef Layout* givens
    cdef double* z
    cdef double* std
    cdef double* u
    cdef double* given
    cdef double* cov
    cdef Arena arena

    # Returns ACCEPTED or the reason for refusal. A message that is `alone` must fill the frame; in a batch the cursor
    # moves on to the next.
    cdef int decode(self, Cursor* cursor, bint alone) noexcept nogil

    cdef int read_measurement(self, const Field* fields) noexcept nogil
    cdef int read_companions(self, const Field* fields, int index) noexcept nogil


# Whether the frame is one whole array with a map in it. If so, the cursor moves to the first item.
cdef bint open_batch(Cursor* cursor) noexcept nogil

# The id of a message, whatever the model.
cdef bint peek_id(Cursor cursor, StreamId* id) noexcept nogil

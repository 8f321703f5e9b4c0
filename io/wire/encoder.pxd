cimport cython
from libc.stdint cimport int64_t, uint8_t

from ..core.reading cimport Stamp
from ..numerics.memory cimport Arena
from .decoder cimport StreamId


@cython.final
cdef class Encoder:
    # An estimate is a template whose numbers are overwritten, then a few keys that vary.
    cdef uint8_t* message
    cdef Py_ssize_t size
    cdef Py_ssize_t longest
    cdef int draft_count
    cdef uint8_t* drafts

    cdef Py_ssize_t template_size, value_count
    cdef int* value_offsets
    cdef int template_keys
    cdef Arena arena

    # Several estimates can be begun before any is ended. This selects one, and says how much of it is written.
    cdef inline void select(self, int draft, Py_ssize_t size) noexcept nogil:
        self.message, self.size = self.drafts + draft * self.longest, size

    cdef void begin(self, const Stamp* stamp, const double* state, double nis, const StreamId* id) noexcept nogil

    # Apart from `begin`, so that the latency covers the encoding. `queued_ns` is negative if unknown.
    cdef void end(self, int64_t seq, int status, int64_t latency_ns, int64_t queued_ns) noexcept nogil

    cdef inline void append(self, const char* data, Py_ssize_t size) noexcept nogil
    cdef inline void append_integer(self, int64_t value) noexcept nogil

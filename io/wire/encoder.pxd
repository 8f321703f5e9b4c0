cimport cython
from libc.stdint cimport int64_t, uint8_t

from ..numerics.memory cimport Arena
from ..runtime.stepper cimport Stepper
from .ids cimport StreamId


cdef struct Part:
    # The numbers of a template that come from one array.
    int count
    int* offsets


cdef struct Wanted:
    bint t_ns, seq, status, valid, nis, latency_ns, queued_ns, id, outputs, output_stds


@cython.final
cdef class Encoder:
    # An estimate is a template whose numbers are overwritten, then a few keys that vary.
    cdef uint8_t* message
    cdef Py_ssize_t size
    cdef readonly Py_ssize_t longest
    cdef int draft_count
    cdef uint8_t* drafts

    cdef Stepper stepper
    cdef Part stamp, mean, cov, moments, modes
    cdef Wanted wanted
    cdef const char* output_names       # each packed, one after the other
    cdef int* output_name_sizes
    cdef Py_ssize_t template_size
    cdef int template_keys
    cdef Arena arena

    # Several estimates can be begun before any is ended. This selects one, and says how much of it is written.
    cdef inline void select(self, int draft, Py_ssize_t size) noexcept nogil:
        self.message, self.size = self.drafts + draft * self.longest, size

    # With the stepper's selected filter state.
    cdef void begin(self, double nis, const StreamId* id) noexcept nogil

    # Apart from `begin`, so that the latency covers the encoding. `queued_ns` is negative if unknown.
    cdef void end(self, int64_t seq, int status, int64_t latency_ns, int64_t queued_ns) noexcept nogil

    cdef Part add_part(self, bytearray template, str key, layout, keys) except *
    cdef void append_outputs(self, const double* values) noexcept nogil
    cdef inline void append(self, const char* data, Py_ssize_t size) noexcept nogil
    cdef inline void append_key(self, const char* key, Py_ssize_t size) noexcept nogil
    cdef inline void append_integer(self, int64_t value) noexcept nogil
    cdef inline void append_number(self, double value) noexcept nogil

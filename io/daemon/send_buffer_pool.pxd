cimport cython
from libc.stdint cimport int64_t

ctypedef void (*Release)(void* data, void* hint) noexcept nogil
ctypedef int (*InitData)(void* message, void* data, size_t size, Release release, void* hint) noexcept nogil
ctypedef int (*SendMessage)(void* message, void* socket, int flags) noexcept nogil
ctypedef int (*CopyMessage)(void* target, void* source) noexcept nogil
ctypedef int (*UseMessage)(void* message) noexcept nogil


cdef struct Slot:           # the buffer follows it
    int64_t[8] claim        # a zmq_msg_t: the loop's own reference to the buffer
    int out                 # until the last reference is closed


@cython.final
cdef class SendBufferPool:
    cdef char* slots
    cdef Py_ssize_t longest, slot_size, slot_count, next_slot
    cdef InitData zmq_msg_init_data
    cdef SendMessage zmq_msg_send
    cdef CopyMessage zmq_msg_copy
    cdef UseMessage zmq_msg_init, zmq_msg_close

    # False if the next buffer is too small, or still out with a slow subscriber. The caller then sends as usual.
    cdef bint send(self, void* socket, const void* data, size_t size) noexcept nogil

    cdef inline bint claim(self, Slot* slot, size_t size) noexcept nogil

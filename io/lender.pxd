cimport cython

ctypedef void (*Release)(void* data, void* hint) noexcept nogil
ctypedef int (*InitData)(void* message, void* data, size_t size, Release release, void* hint) noexcept nogil
ctypedef int (*SendMessage)(void* message, void* socket, int flags) noexcept nogil
ctypedef int (*CloseMessage)(void* message) noexcept nogil


@cython.final
cdef class Lender:
    cdef char* slots
    cdef Py_ssize_t slot_size, slot_count, next_slot
    cdef InitData zmq_msg_init_data
    cdef SendMessage zmq_msg_send
    cdef CloseMessage zmq_msg_close

    # False if the next buffer is still out, as with a slow subscriber: the caller then sends in the usual way.
    cdef bint send(self, void* socket, const void* data, size_t size) noexcept nogil

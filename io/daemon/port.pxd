cimport cython
from libc.stdint cimport int64_t
from posix.time cimport CLOCK_MONOTONIC, CLOCK_REALTIME, clock_gettime, timespec

ctypedef int (*Transfer)(void* socket, void* data, size_t size, int flags) noexcept nogil
ctypedef int (*GetOption)(void* socket, int option, void* value, size_t* size) noexcept nogil
ctypedef int (*Attach)(void* socket, const char* endpoint) noexcept nogil

cdef enum:
    DONT_WAIT = 1
    SEND_MORE = 2
    RECEIVE_MORE = 13


@cython.final
cdef class Port:
    # A ZeroMQ socket that pyzmq made, called through libzmq's own functions.
    cdef void* socket
    cdef int descriptor         # readable when the socket may have news, once `receive` has found none
    cdef Transfer zmq_recv, zmq_send
    cdef GetOption zmq_getsockopt
    cdef Attach zmq_connect, zmq_disconnect
    cdef dict functions
    cdef bytes endpoint
    cdef const char* address
    cdef int reconnect_wanted

    cdef void reconnect_if_wanted(self) noexcept nogil

    cdef inline int receive(self, void* buffer, size_t capacity, bint wait) noexcept nogil:
        """The frame's whole size, even beyond the capacity; -1 if there is none now, or within the socket's timeout."""
        return self.zmq_recv(self.socket, buffer, capacity, 0 if wait else DONT_WAIT)

    cdef inline bint has_more(self) noexcept nogil:
        cdef int more = 0
        cdef size_t size = sizeof(int)
        self.zmq_getsockopt(self.socket, RECEIVE_MORE, &more, &size)
        return more

    cdef inline void send(self, const void* data, size_t size, bint more) noexcept nogil:
        self.zmq_send(self.socket, <void*>data, size, DONT_WAIT | (SEND_MORE if more else 0))


cdef inline int64_t monotonic_ns() noexcept nogil:
    cdef timespec now
    clock_gettime(CLOCK_MONOTONIC, &now)
    return now.tv_sec * 1000000000 + now.tv_nsec


cdef inline int64_t unix_ns() noexcept nogil:
    cdef timespec now
    clock_gettime(CLOCK_REALTIME, &now)
    return now.tv_sec * 1000000000 + now.tv_nsec


# Flags and counts that one thread writes and another reads.
cdef extern from *:
    """
    #define rt_load(flag) __atomic_load_n(flag, __ATOMIC_ACQUIRE)
    #define rt_store(flag, value) __atomic_store_n(flag, value, __ATOMIC_RELEASE)
    """
    int load "rt_load"(const int* flag) nogil
    void store "rt_store"(int* flag, int value) nogil
    int64_t load_wide "rt_load"(const int64_t* count) nogil
    void store_wide "rt_store"(int64_t* count, int64_t value) nogil

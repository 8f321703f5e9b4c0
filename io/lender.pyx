"""Lends libzmq the buffers of outgoing messages.

Its own are allocated by the loop's thread and freed by the I/O thread, and the two then queue for malloc's lock.
"""

cimport cython
from libc.stdint cimport int64_t, uintptr_t
from libc.stdlib cimport malloc
from libc.string cimport memcpy

from .port cimport DONT_WAIT, load, store

cdef extern from *:
    void prefetch "__builtin_prefetch"(const void* address, int for_writing) nogil

cdef enum:
    CACHE_LINE = 64
    PREFETCHED_LINES = 6
    HEADER = 16     # the flag that says the slot is out
    POOL_BYTES = 1 << 21


@cython.final
cdef class Lender:
    def __init__(self, dict functions, Py_ssize_t longest):
        cdef Py_ssize_t slot
        self.zmq_msg_init_data = <InitData><uintptr_t>functions["zmq_msg_init_data"]
        self.zmq_msg_send = <SendMessage><uintptr_t>functions["zmq_msg_send"]
        self.zmq_msg_close = <CloseMessage><uintptr_t>functions["zmq_msg_close"]
        self.slot_size = (HEADER + longest + CACHE_LINE - 1) // CACHE_LINE * CACHE_LINE
        self.slot_count = 1 + POOL_BYTES // self.slot_size
        # Never freed: libzmq may hand a buffer back after this object has gone.
        self.slots = <char*>malloc(self.slot_count * self.slot_size)
        if self.slots == NULL:
            raise MemoryError
        # Writing to every slot also maps the pages now.
        for slot in range(self.slot_count):
            store(<int*>(self.slots + slot * self.slot_size), False)

    cdef bint send(self, void* socket, const void* data, size_t size) noexcept nogil:
        cdef int64_t[8] message
        cdef int line
        # Starting over once the latest is back keeps a quiet daemon on one buffer, in the cache.
        if self.next_slot == self.slot_count or (
            self.next_slot and not load(<int*>(self.slots + (self.next_slot - 1) * self.slot_size))
        ):
            self.next_slot = 0
        cdef char* slot = self.slots + self.next_slot * self.slot_size
        self.next_slot += 1
        if load(<int*>slot) or self.zmq_msg_init_data(message, slot + HEADER, size, take_back, slot) != 0:
            return False
        store(<int*>slot, True)
        memcpy(slot + HEADER, data, size)
        if self.zmq_msg_send(message, socket, DONT_WAIT) < 0:
            self.zmq_msg_close(message)
        # A burst goes on in the next slot, which has long left the cache.
        for line in range(PREFETCHED_LINES if self.next_slot > 1 else 0):
            prefetch(slot + self.slot_size + line * CACHE_LINE, 1)
        return True


cdef void take_back(void* data, void* slot) noexcept nogil:
    store(<int*>slot, False)

"""Lends libzmq the buffers of outgoing messages.

libzmq allocates a header for each, and whichever thread closes the last reference frees it. The loop keeps a reference
until it needs the buffer again, so the header stays in its own thread's cache and no two threads meet in malloc.
"""

from libc.stdint cimport uintptr_t
from libc.stdlib cimport malloc
from libc.string cimport memcpy, memset

from .port cimport DONT_WAIT, load, store

cdef extern from *:
    void prefetch "__builtin_prefetch"(const void* address, int for_writing) nogil

cdef enum:
    CACHE_LINE = 64
    PREFETCHED_LINES = 7
    POOL_BYTES = 1 << 20


cdef class SendBufferPool:
    def __init__(self, dict functions, Py_ssize_t longest):
        cdef Py_ssize_t i
        self.zmq_msg_init = <UseMessage><uintptr_t>functions["zmq_msg_init"]
        self.zmq_msg_init_data = <InitData><uintptr_t>functions["zmq_msg_init_data"]
        self.zmq_msg_copy = <CopyMessage><uintptr_t>functions["zmq_msg_copy"]
        self.zmq_msg_send = <SendMessage><uintptr_t>functions["zmq_msg_send"]
        self.zmq_msg_close = <UseMessage><uintptr_t>functions["zmq_msg_close"]
        self.longest = longest
        self.slot_size = (sizeof(Slot) + longest + CACHE_LINE - 1) // CACHE_LINE * CACHE_LINE
        self.slot_count = 1 + POOL_BYTES // self.slot_size
        # Never freed: libzmq may hand a buffer back after this object has gone.
        self.slots = <char*>malloc(self.slot_count * self.slot_size)
        if self.slots == NULL:
            raise MemoryError
        # So that the first lap maps no page and takes no new memory.
        for i in range(self.slot_count):
            self.claim(<Slot*>memset(self.slots + i * self.slot_size, 0, self.slot_size), 0)

    cdef bint send(self, void* socket, const void* data, size_t size) noexcept nogil:
        cdef Slot* slot = <Slot*>(self.slots + self.next_slot * self.slot_size)
        cdef int64_t[8] message
        cdef int line
        if size > <size_t>self.longest:
            return False
        self.next_slot = self.next_slot + 1 if self.next_slot + 1 < self.slot_count else 0
        self.zmq_msg_close(slot.claim)
        if not self.claim(slot, size):
            return False
        memcpy(slot + 1, data, size)
        self.zmq_msg_init(message)
        self.zmq_msg_copy(message, slot.claim)
        if self.zmq_msg_send(message, socket, DONT_WAIT) < 0:
            self.zmq_msg_close(message)
        # The next slot has long left the cache.
        for line in range(PREFETCHED_LINES):
            prefetch(self.slots + self.next_slot * self.slot_size + line * CACHE_LINE, 1)
        return True

    cdef inline bint claim(self, Slot* slot, size_t size) noexcept nogil:
        """Even a failure leaves a message that can be closed."""
        if load(&slot.out) or self.zmq_msg_init_data(slot.claim, slot + 1, size, take_back, slot) != 0:
            self.zmq_msg_init(slot.claim)
            return False
        store(&slot.out, True)
        return True


cdef void take_back(void* data, void* slot) noexcept nogil:
    store(&(<Slot*>slot).out, False)

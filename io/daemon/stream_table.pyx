"""Which stream has which id: a hash table with chains, and a list in order of use."""

from libc.math cimport NAN
from libc.string cimport memcmp, memcpy

from ..wire.ids cimport ID_BYTES

import os

import numpy as np


cdef class StreamTable:
    def __init__(self, int capacity):
        self.capacity, self.arena = capacity, Arena()
        self.oldest = self.newest = self.free = NOBODY
        self.members = <Member*>self.arena.take(capacity * sizeof(Member))
        self.members[0].nis = NAN
        self.waiting = self.arena.ints(capacity)
        self.mask = (2 << (<object>capacity).bit_length()) - 1
        self.buckets = self.arena.copy_ints(np.full(self.mask + 1, NOBODY, np.intc))
        # The salt changes no result; it keeps a sender from choosing ids that share a chain.
        self.salt = int.from_bytes(os.urandom(8))

    cdef int* bucket(self, const StreamId* id) noexcept nogil:
        cdef uint64_t mixed = self.salt
        cdef int i
        for i in range(id.size):
            mixed = (mixed ^ id.packed[i]) * 0x100000001b3ULL
        return &self.buckets[((mixed ^ (mixed >> 32)) * 0x9e3779b97f4a7c15ULL >> 32) & self.mask]

    cdef int find(self, const StreamId* id) noexcept nogil:
        cdef int index = self.bucket(id)[0]
        cdef const Member* member
        while index != NOBODY:
            member = &self.members[index]
            if member.id.size == id.size and (id.size == 0 or memcmp(member.id.packed, id.packed, id.size) == 0):
                break
            index = member.chained
        return index

    cdef int admit(self, const StreamId* id, int64_t now_ns) noexcept nogil:
        cdef int index = self.top if self.free == NOBODY else self.free
        cdef Member* member = &self.members[index]
        cdef int* link = self.bucket(id)
        if index == self.top:
            self.top += 1
        else:
            self.free = member.chained
        member.id, member.in_use, member.received_ns, member.nis = id[0], True, now_ns, NAN
        member.chained, link[0] = link[0], index
        self.used += 1
        self.join_order(index)
        return index

    cdef void remove(self, int index) noexcept nogil:
        cdef Member* member = &self.members[index]
        cdef int* link = self.bucket(&member.id)
        while link[0] != index:
            link = &self.members[link[0]].chained
        link[0] = member.chained
        member.chained, self.free = self.free, index
        member.in_use, member.nis = False, NAN
        member.id.size = member.unpublished = member.status = member.stamp_host_ns = member.lost = member.epoch = 0
        self.used -= 1
        self.leave_order(index)

    cdef void mark_used(self, int index) noexcept nogil:
        if index != self.newest:
            self.leave_order(index)
            self.join_order(index)

    cdef inline void join_order(self, int index) noexcept nogil:
        self.members[index].older, self.members[index].newer = self.newest, NOBODY
        if self.newest == NOBODY:
            self.oldest = index
        else:
            self.members[self.newest].newer = index
        self.newest = index

    cdef inline void leave_order(self, int index) noexcept nogil:
        cdef const Member* member = &self.members[index]
        if member.older == NOBODY:
            self.oldest = member.newer
        else:
            self.members[member.older].newer = member.newer
        if member.newer == NOBODY:
            self.newest = member.older
        else:
            self.members[member.newer].older = member.older


cdef StreamId stream_id(bytes packed) except *:
    cdef StreamId id
    if len(packed) > ID_BYTES:
        raise ValueError("the id is too long")
    id.size = len(packed)
    memcpy(id.packed, <char*>packed, id.size)
    return id

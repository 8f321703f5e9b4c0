"""Which stream has which id: a hash table with chains, and a list in order of use."""

cimport cython
from libc.math cimport NAN
from libc.stdint cimport uint64_t
from libc.string cimport memcmp

from ..numerics.memory cimport Arena
from ..wire.decoder cimport StreamId

import os


@cython.final
cdef class Roster:
    def __init__(self, int capacity, bint evicts):
        self.capacity, self.evicts, self.arena = capacity, evicts, Arena()
        self.oldest = self.newest = NOBODY
        self.members = <Member*>self.arena.take(capacity * sizeof(Member))
        self.mask = (2 << (<object>capacity).bit_length()) - 1
        self.buckets = self.arena.copy_ints([NOBODY] * <Py_ssize_t>(self.mask + 1))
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

    cdef int admit(self, const StreamId* id) noexcept nogil:
        cdef int index = self.used
        cdef int* link
        if index < self.capacity:
            self.used += 1
            self.members[index].older, self.members[index].newer = self.newest, NOBODY
            if index:
                self.members[self.newest].newer = index
            else:
                self.oldest = index
            self.newest = index
        elif self.evicts:
            index = self.oldest
            link = self.bucket(&self.members[index].id)
            while link[0] != index:
                link = &self.members[link[0]].chained
            link[0] = self.members[index].chained
            self.evictions += 1
            self.mark_used(index)
        else:
            return NOBODY
        cdef Member* member = &self.members[index]
        member.id, member.unpublished, member.nis, member.anchor_ns = id[0], 0, NAN, 0
        link = self.bucket(id)
        member.chained, link[0] = link[0], index
        return index

    cdef void mark_used(self, int index) noexcept nogil:
        cdef Member* member = &self.members[index]
        if index == self.newest:
            return
        self.members[member.newer].older = member.older
        if index == self.oldest:
            self.oldest = member.newer
        else:
            self.members[member.older].newer = member.newer
        member.older, member.newer = self.newest, NOBODY
        self.members[self.newest].newer = index
        self.newest = index

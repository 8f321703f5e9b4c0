cimport cython
from libc.stdint cimport int64_t

from ..numerics.memory cimport Arena
from ..wire.decoder cimport StreamId
from .roster cimport Member
from .server cimport Server


@cython.final
cdef class Chores:
    # Work on the streams that another thread asks for and the loop does, a slice at a time. The asking thread owns a
    # chore's other fields while its flag is down, and the loop while it is up.
    cdef Server server
    cdef int copy_wanted, reset_wanted
    cdef int copied, reset_next
    cdef readonly int reset_count
    cdef bint reset_all
    cdef StreamId reset_id
    cdef char* records
    cdef Member* members
    cdef readonly int64_t copied_seq
    cdef Arena arena

    # Returns whether work remains.
    cdef bint work(self) noexcept nogil

    cdef void copy_some(self) noexcept nogil
    cdef void reset_some(self) noexcept nogil
    cdef void reset_one(self, int index) noexcept nogil

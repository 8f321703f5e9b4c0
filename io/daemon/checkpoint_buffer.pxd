cimport cython
from libc.stdint cimport int64_t

from ..numerics.memory cimport Arena
from ..runtime.streams cimport StreamHeader
from ..wire.ids cimport StreamId
from .server cimport Server


cdef struct Label:
    # Before each snapshot in the buffer.
    StreamId id
    int64_t stamp_host_ns
    int64_t size


@cython.final
cdef class CheckpointBuffer:
    # Hands the streams to the checkpoint's thread, a buffer at a time. That thread owns the other fields while `wanted`
    # is down, and the loop while it is up.
    cdef int wanted
    cdef int next_index
    cdef readonly bint finished         # the buffer holds the last of the streams
    cdef readonly int64_t next_seq
    cdef char* buffer
    cdef Py_ssize_t capacity, filled
    cdef Arena arena

    # A slice of the work. The stream `torn` is in the middle of a step, so the server's spare stands in for it.
    cdef void copy_some(self, Server server, int torn) noexcept nogil

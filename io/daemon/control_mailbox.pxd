cimport cython

from ..wire.ids cimport StreamId
from .server cimport Server


@cython.final
cdef class ControlMailbox:
    # Work on the streams that another thread asks for and the loop does, between two messages. The asking thread owns
    # the other fields while no command is `wanted`, and the loop while one is.
    cdef int wanted
    cdef void* serving          # the loop's Server. It has no GIL to count references with, so the asker keeps it alive
    cdef Server heir
    cdef StreamId id
    cdef object request
    cdef const double* values
    cdef Py_ssize_t value_count
    cdef int next_index
    cdef readonly int count     # of the streams that the command has found
    cdef readonly bint failed
    cdef double silence
    cdef object sensor_health
    cdef double* health_rows

    # A slice of the work.
    cdef void work(self, Server server) noexcept nogil

    cdef void reset_some(self, Server server) noexcept nogil
    cdef void work_on_one(self, Server server, int command) noexcept nogil
    cdef void inspect(self, Server server, int index) noexcept nogil

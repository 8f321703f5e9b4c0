cimport cython

from ..core.reading cimport Reading
from ..numerics.memory cimport Arena
from .kernel_step cimport StepContext
from .row_arrays cimport Rows
from .stepper cimport Stepper
from .streams cimport Streams


@cython.final
cdef class RowFeeder:
    # Hands the selected stream rows that have a column for every sensor's components.
    cdef Streams streams
    cdef Stepper stepper
    cdef bint single            # a row is a reading of the one sensor, even if it is empty
    cdef int status             # of the latest row
    cdef double* own_given      # one sensor's given values
    cdef StepContext* contexts            # during `run_in_order`; by sensor, from NO_SENSOR on
    cdef Arena arena

    # Both return the status of the last row.
    cdef int feed(self, const Reading* row) noexcept nogil
    cdef int feed_all(self, Rows rows, Py_ssize_t start, Py_ssize_t stop) noexcept nogil

    # One sensor's reading, which holds until the next call.
    cdef inline Reading part_of(self, const Reading* row, int index) noexcept nogil

    cdef int submit_each(self, const Reading* row, double* innovations) noexcept nogil
    cdef inline Reading row_at(self, const Rows* rows, Py_ssize_t row) noexcept nogil
    cdef Py_ssize_t run_in_order(self, const Rows* rows, Py_ssize_t start, Py_ssize_t stop) noexcept nogil
    cdef inline Py_ssize_t run_shaped(
        self, const Rows* rows, Py_ssize_t row, Py_ssize_t stop, bint is_bare, bint is_scalar
    ) noexcept nogil
    cdef inline int take_row(
        self, const Rows* rows, Py_ssize_t row, const double* z, const double* u, double then, double dt
    ) noexcept nogil
    cdef int hand_over(self, const Rows* rows, Py_ssize_t row, int index, double then, double dt) noexcept nogil
    cdef inline void write_estimate(self, const Rows* rows, Py_ssize_t row) noexcept nogil

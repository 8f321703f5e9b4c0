cimport cython
from libc.stdint cimport int64_t

from ..core.reading cimport Reading
from ..numerics.memory cimport Arena
from ..shortcuts.shortcut cimport Route
from .sensors cimport Sensor
from .stepper cimport Stepper
from .streams cimport Streams


cdef struct Rows:
    # The arrays of a run. Those that it does not have are NULL.
    const double* t
    const int64_t* t_ns
    const double* z         # a row has all components and then all given values
    const double* u
    double* mean
    double* cov
    int* status
    double* innovations
    double* outputs         # a row has the values and then their standard deviations
    double* modes


cdef struct Lane:
    # A sensor's way from a row to the shortcut.
    Sensor* sensor
    Route* route            # NULL if its readings need more than a scale
    double scale            # a sample over the reading
    double weight           # as a Route has it
    double* variance
    bint as_given           # its values need no scale and are no angles


@cython.final
cdef class RowFeeder:
    # Hands the selected stream rows that have a column for every sensor's components.
    cdef Streams streams
    cdef Stepper stepper
    cdef Lane* lanes
    cdef bint single            # a row is a reading of the one sensor, even if it is empty
    cdef int status             # of the latest row
    cdef double* own_given      # one sensor's given values
    cdef Arena arena

    # Both return the status of the last row.
    cdef int feed(self, const Reading* row) noexcept nogil
    cdef int feed_all(self, Rows rows, Py_ssize_t start, Py_ssize_t stop) noexcept nogil

    # One sensor's reading, which holds until the next call.
    cdef inline Reading part_of(self, const Reading* row, int index) noexcept nogil

    cdef int submit_each(self, const Reading* row, double* innovations) noexcept nogil
    cdef inline Reading row_at(self, const Rows* rows, Py_ssize_t row) noexcept nogil
    cdef Py_ssize_t glide(self, const Rows* rows, Py_ssize_t start, Py_ssize_t stop) noexcept nogil
    cdef inline Py_ssize_t glide_for(
        self, const Rows* rows, Py_ssize_t start, Py_ssize_t stop, int count
    ) noexcept nogil
    cdef inline int coast(
        self, const Rows* rows, Py_ssize_t row, const double* u, double then, double dt
    ) noexcept nogil
    cdef void aim_routes(self) noexcept nogil
    cdef int hand_over(
        self, const Rows* rows, Py_ssize_t row, int index, double then, double dt, bint may_cut_short
    ) noexcept nogil
    cdef inline void write_estimate(self, const Rows* rows, Py_ssize_t row) noexcept nogil

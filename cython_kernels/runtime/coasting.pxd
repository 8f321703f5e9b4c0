from .kernel_step cimport Lane
from .row_arrays cimport Rows
from .stepper cimport Stepper


# Takes rows for as long as each is the lane's usual reading, a usual gap after the last, and its route vouches for the
# step. The rows must be plain, and the stepper without extras. Returns the first row that it left.
cdef Py_ssize_t coast(Stepper stepper, Lane lane, const Rows* rows, Py_ssize_t row, Py_ssize_t stop) noexcept nogil

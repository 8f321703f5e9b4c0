cimport cython

from ..core.kernel cimport Kernel
from ..core.program cimport Program
from ..core.system cimport System
from ..numerics.memory cimport Arena


@cython.final
cdef class UserView:
    # Between a kernel's state and what a user sees. There a rotation has four entries in the mean, and an angle has
    # its own period and range.
    cdef readonly int n, mean_size, output_count
    cdef readonly bint plain        # the two are the same
    cdef bint scaled
    cdef System system
    cdef Py_ssize_t nominal_at
    cdef double* units              # the user's units in one of the kernel's
    cdef double* lows               # where an angle's range starts
    cdef int* starts_rotation
    cdef int* sources               # where in the state each entry of the mean is
    cdef bint converts_angles
    cdef Program output_program
    cdef double* shown              # room for a mean and a covariance
    cdef double* outputs            # room for the outputs and their standard deviations
    cdef double* linearised
    cdef Arena arena

    cdef void write_mean(self, const double* state, double* mean) noexcept nogil
    cdef void write_cov(self, const double* state, double* cov) noexcept nogil

    # The values, then their standard deviations by linearisation. The time and the inputs are those in `system.env`.
    cdef void write_outputs(self, const double* state, double* outputs) noexcept nogil

    # Puts a user's mean into the state, except where it is NaN.
    cdef void read_mean(self, const double* mean, double* state) noexcept nogil

    # The same for a mean, standard deviations and a covariance. A state that gets a deviation loses its correlations.
    cdef void read_estimate(self, const double* request, double* state) noexcept nogil

from ..core.reading cimport Stamp
from .stepper cimport Stepper

# Sets states of the selected filter state. The request is a user's mean, standard deviations and covariance, each NaN
# where it is to be kept. FAILED, with nothing changed, if the kernel cannot hold that.
cdef int assign_states(Stepper stepper, const double* request) noexcept nogil

# Moves the selected filter state, which should be a copy, to the stamp without a reading.
cdef int forecast_to(Stepper stepper, const Stamp* stamp) noexcept nogil

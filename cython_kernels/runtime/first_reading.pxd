cimport cython

from ..core.kernel cimport Kernel
from ..core.program cimport Program
from ..core.reading cimport Reading
from ..numerics.memory cimport Arena
from .sensors cimport Sensor
from .user_view cimport UserView


@cython.final
cdef class FirstReading:
    # Starts a filter whose prior mean is a formula of readings. A filter state has a `start_values` for it: 1 while it
    # waits, and then the latest value of each component that is needed.
    cdef int count
    cdef int* columns
    cdef Program formula
    cdef UserView view
    cdef double* cov
    cdef double* mean
    cdef Arena arena

    cdef void wait(self, double* start_values) noexcept nogil

    # Whether this reading has started the kernel.
    cdef bint offer(
        self, Kernel kernel, double* start_values, const Sensor* sensor, const Reading* reading
    ) noexcept nogil

cimport cython

from ..core.program cimport Program
from ..core.system cimport System
from ..numerics.memory cimport Arena

cdef extern from *:
    # The share at which to cut or probe a span: no period of a model divides both parts.
    const double GOLDEN "0.6180339887498949"


@cython.final
cdef class Phases:
    # Watches the model's periodic terms. Samples of one can agree by chance, but its phase cannot.
    cdef int count

    cdef System system
    cdef Program program
    cdef Arena arena
    cdef double* marked
    cdef double* latest

    cdef void mark(self, const double* x, double t) noexcept nogil

    # The largest change of a phase since the mark, in radians. The mark moves here.
    cdef double change_to(self, const double* x, double t) noexcept nogil

from ..core.kernel cimport Kernel
from .bayes_update cimport Conditioner
from .lattice cimport Lattice
from .linear_prediction cimport Diffuser


cdef class DensityKernel(Kernel):
    # A filter that carries the whole density. After the moments, the state holds a lattice's window and masses.
    # A subclass supplies `advance`.
    cdef Lattice* lattice       # the diffuser's
    cdef Diffuser diffuser
    cdef Conditioner conditioner
    cdef Py_ssize_t window_at
    cdef double* folded

    # As `predict`, with the lattice bound to the state.
    cdef int advance(self, double t, double dt) noexcept nogil

    cdef void bind(self) noexcept nogil
    cdef void write_moments(self) noexcept nogil
    cdef double angle_reach(self, int state) noexcept nogil
    cdef bint wrap_moments(self) noexcept nogil
    cdef void fold(self) noexcept nogil
    cdef void fold_angle(self, int state) noexcept nogil

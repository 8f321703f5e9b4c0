from ..dynamics.flow cimport Flow
from .affine_map cimport AffineMap
from .density_kernel cimport DensityKernel
from .lattice cimport Box


cdef class SplittingKernel(DensityKernel):
    # Splits the forward equation into its linearisation about the mean, which the window and the diffuser solve
    # exactly, and a rest that a subclass supplies.
    cdef Flow flow
    cdef AffineMap start        # of the window's cells, where they were at the start of the substep
    cdef double before[3]   # the path of the mean under the drift alone
    cdef double after[3]

    # One substep of a model that is not linear with additive noise. Returns status bits.
    cdef int substep(self, double t, double h) noexcept nogil

    cdef void soften(self) noexcept nogil
    cdef double longest_substep(self, double t, double left) noexcept nogil
    cdef double bend(self, const double* central, double h) noexcept nogil

    # Follows the mean from t to t + h and moves the window with it, with or without the noise pending.
    cdef int advect(self, double t, double h, bint noisy) noexcept nogil

    # Sets `start` for the window as it is now, after `advect`.
    cdef void recall_start(self) noexcept nogil

    # Fits the window to the box and keeps the pending noise in step. Returns the new cells in the old.
    cdef AffineMap refit(self, const Box* box) noexcept nogil

    cdef void straighten(self) noexcept nogil

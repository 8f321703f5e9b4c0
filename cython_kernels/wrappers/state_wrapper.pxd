from ..core.kernel cimport Kernel
from ..core.wrapper cimport Wrapper
from ..gaussian.ekf cimport ExtendedKalman


cdef class StateWrapper(Wrapper):
    cdef Kernel base                # the innermost
    cdef ExtendedKalman gaussian    # the same, or None if it is of another kind
    cdef bint has_samples
    cdef double* kept

    # Points the kernels inside at the present state. Each entry point calls it first.
    cdef inline void attach(self) noexcept nogil:
        self.inner.state = self.base.state = self.state

    # A prediction that proves too long for one piece goes back to what was kept, as does the smoother's record.
    cdef void keep(self) noexcept nogil
    cdef void go_back(self) noexcept nogil

    # Predicts a part of a longer span, with that share of the substeps.
    cdef int predict_piece(self, double t, double dt, double share) noexcept nogil

cimport cython

from .linear_prediction cimport Diffuser


@cython.final
cdef class HermiteDiffuser(Diffuser):
    cdef Py_ssize_t count
    cdef double fastest
    cdef double* modes
    cdef double* nodes          # the transpose
    cdef double* rates
    cdef double* gains
    cdef double* derivative
    cdef double* derivative_transposed
    cdef double* coefficients
    cdef double* synthesis

    cdef void differentiate(self, int axis, const double* values, double* out) noexcept nogil
    cdef void clear_ripples(self) noexcept nogil

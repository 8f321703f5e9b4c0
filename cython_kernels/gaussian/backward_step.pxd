cimport cython

from ..numerics.memory cimport Arena


@cython.final
cdef class BackwardStep:
    # Turns a prediction round: given the state after it, the one before is Gaussian about
    # mean + gain (after - predicted).
    cdef int n
    cdef double* joint
    cdef double* shares
    cdef double* work
    cdef Arena arena

    # In place: `gain` holds the transition and `chol` the factor before it, which becomes that of the Gaussian above.
    # `factored` says that the filter carried a factor; `later` is the smoothed one after the prediction.
    cdef void reverse(
        self, double* gain, double* chol, const double* noise_chol, bint factored, const double* later
    ) noexcept nogil

    cdef bint was_vague(self, const double* later) noexcept nogil
    cdef void rotate_out(self, const double* later, double* chol) noexcept nogil

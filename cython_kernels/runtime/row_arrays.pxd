# The arrays of a run.

from libc.stdint cimport int64_t
from libc.string cimport memcpy

cdef extern from *:
    void prefetch "__builtin_prefetch"(const void* address) nogil

cdef enum:
    VALUES_AHEAD = 128      # of the estimates
    MOST_AHEAD = 256        # values in one go; more requests would only wait for each other


cdef struct Rows:
    # Those that the run does not have are NULL.
    const double* t
    const int64_t* t_ns
    const double* z         # a row has all components and then all given values
    const double* u
    double* mean
    double* cov
    int* status
    double* innovations
    double* outputs         # a row has the values and then their standard deviations
    double* modes


cdef inline void prepare_to_write(const double* mean, const double* cov, Py_ssize_t n) noexcept nogil:
    """For the estimates after this one. A store that misses the cache holds up all the next step's stores."""
    cdef Py_ssize_t line
    prefetch(mean + VALUES_AHEAD)
    for line in range((min(n * n, MOST_AHEAD) + 7) // 8):
        prefetch(cov + max(n * n, VALUES_AHEAD) + 8 * line)


cdef inline void copy_moments(const double* state, Py_ssize_t n, double* mean, double* cov) noexcept nogil:
    memcpy(mean, state, n * sizeof(double))
    memcpy(cov, state + n, n * n * sizeof(double))


cdef inline void write_plainly(const double* state, Py_ssize_t n, double* mean, double* cov) noexcept nogil:
    """With a constant size the copies need no call, which would be a good part of a small step."""
    if n == 1:
        copy_moments(state, 1, mean, cov)
    elif n == 2:
        copy_moments(state, 2, mean, cov)
    elif n == 4:
        copy_moments(state, 4, mean, cov)
    else:
        copy_moments(state, n, mean, cov)

cimport cython

from ..core.kernel cimport Observation
from ..numerics.memory cimport Arena
from .beliefs cimport Belief
from .split_and_merge cimport Mixture


@cython.final
cdef class ReadingPool:
    # The mean and the covariance of a whole mixture's predicted reading, which the gate sees.
    cdef int n
    cdef double* residuals         # a row per part, which the caller fills
    cdef double* cov
    cdef double* chol           # the share of the parts that carry a factor
    cdef bint factored
    cdef double* work
    cdef Arena arena

    cdef void clear(self, int count) noexcept nogil

    # Notes a part before its update. True if the reading is too sharp for one without a factor.
    cdef bint add(self, const Observation* obs, double weight, const Belief* belief, const double* H) noexcept nogil

    # Sets the innovations and their variances. Parts without weight do not count.
    cdef void answer(self, Observation* obs, Mixture mixture) noexcept nogil

    cdef void condition_by_factor(self, Observation* obs, double total) noexcept nogil

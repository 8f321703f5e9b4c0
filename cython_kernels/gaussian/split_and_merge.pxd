cimport cython

from ..numerics.memory cimport Arena
from .beliefs cimport Belief


cdef struct Part:
    double* weight
    double* mean
    double* cov
    double* benefit         # of splitting it, in this step
    double* merging         # the cost of its cheapest merge when last looked at; -1 if it has changed since
    double* direction       # one standard deviation, along which to split it


@cython.final
cdef class Mixture:
    # A weighted sum of Gaussians in a fixed number of slots. Splitting and merging keep its mean and covariance.
    cdef int n, capacity
    cdef double* storage    # the count, then each part's weight, mean and covariance; set before each use
    cdef double* rooms      # likewise: each part's `factor_room`
    cdef double plain_form  # for one state, which has none

    cdef Arena arena
    cdef double* notes
    cdef double* offset
    cdef double* work

    cdef inline int count(self) noexcept nogil:
        return <int>self.storage[0]

    cdef inline Part part(self, Py_ssize_t index) noexcept nogil:
        cdef double* stored = self.storage + 1 + index * (1 + self.n + self.n * self.n)
        cdef double* note = self.notes + index * (2 + self.n)
        return Part(stored, stored + 1, stored + 1 + self.n, note, note + 1, note + 2)

    cdef inline Belief belief(self, Py_ssize_t index) noexcept nogil:
        cdef Part part = self.part(index)
        cdef double* room = self.rooms + index * (1 + self.n * self.n)
        if self.n == 1:
            return Belief(1, part.mean, part.cov, &self.plain_form, NULL)
        return Belief(self.n, part.mean, part.cov, room, room + 1)

    # The part with the greatest benefit.
    cdef int neediest(self) noexcept nogil

    # Into itself and two more at the end, which need free slots.
    cdef void split(self, int index) noexcept nogil

    # Merges two parts that are much alike, other than the one spared, unless that costs more than the limit.
    cdef bint merge_closest(self, int spared, double limit) noexcept nogil

    # Multiplies each weight by its density, given as a logarithm, and returns the logarithm of their sum. `prune`
    # must follow.
    cdef double reweigh(self, const double* log_densities) noexcept nogil

    # Makes the weights sum to one and drops the negligible parts. False if none has any weight.
    cdef bint prune(self) noexcept nogil

    # Writes the mean and the covariance of the whole, after bringing the angles within pi of their circular mean.
    cdef void summarise(self, const int* is_angle, double* mean, double* cov) noexcept nogil

    cdef void downdate_factor(self, const Belief* belief, const double* direction) noexcept nogil
    cdef void merge_factors(self, int kept, int gone, double share) noexcept nogil
    cdef int find_partner(self, int index, int spared) noexcept nogil
    cdef void merge(self, int kept, int gone) noexcept nogil
    cdef double merging_cost(self, Part a, Part b, double limit) noexcept nogil
    cdef void copy(self, int target, int source) noexcept nogil
    cdef void remove(self, int index) noexcept nogil

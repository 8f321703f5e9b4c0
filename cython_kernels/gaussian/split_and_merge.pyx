"""Splits, merges and prunes the parts of a Gaussian sum."""

from libc.math cimport INFINITY, atan2, cos, exp, log, sin, sqrt
from libc.string cimport memcpy, memset

from ..core.kernel cimport wrap_angle
from ..numerics.cholesky_factors cimport rank_n_update, rank_one_update
from ..numerics.linalg cimport cholesky, inner
from ..numerics.memory cimport to_array
from .beliefs cimport PLAIN, factor_belief, factor_room

cdef double NEGLIGIBLE_WEIGHT = 1e-12
# The share of a part's variance, along the split, that goes into the spread of its three children's means.
cdef double SPLIT_SHARE = 0.5


cdef class Mixture:
    def __init__(self, int n, int capacity):
        self.n, self.capacity, self.arena = n, capacity, Arena()
        self.notes, self.offset = self.arena.doubles(capacity * (2 + n)), self.arena.doubles(n)
        self.work = self.arena.doubles(2 * n * n)

    def parts(self):
        """The weights, the means and the covariances of the Gaussians in use."""
        cdef int n = self.n
        table = to_array(self.storage + 1, self.count() * (1 + n + n * n)).reshape(-1, 1 + n + n * n)
        return table[:, 0], table[:, 1:1 + n], table[:, 1 + n:].reshape(-1, n, n)

    cdef int neediest(self) noexcept nogil:
        cdef int best = 0, index
        for index in range(1, self.count()):
            if self.part(index).benefit[0] > self.part(best).benefit[0]:
                best = index
        return best

    cdef void split(self, int index) noexcept nogil:
        """The children stand at the three Gauss-Hermite nodes, which keeps the moments up to the fifth."""
        cdef Part parent = self.part(index), child
        cdef Belief belief = self.belief(index)
        cdef int n = self.n, i, j, side
        if belief.form[0] != PLAIN:
            self.downdate_factor(&belief, parent.direction)
        for i in range(n):
            for j in range(n):
                parent.cov[i * n + j] -= SPLIT_SHARE * (parent.direction[i] * parent.direction[j])
        for side in range(-1, 2, 2):
            self.copy(self.count(), index)
            child = self.part(self.count())
            self.storage[0] += 1
            child.weight[0] /= 6
            for i in range(n):
                child.mean[i] += side * sqrt(3 * SPLIT_SHARE) * parent.direction[i]
        parent.weight[0] *= 2.0 / 3

    cdef void downdate_factor(self, const Belief* belief, const double* direction) noexcept nogil:
        """With direction = chol u, the children's factor is chol (I - shrink u u')."""
        cdef int n = self.n, i, j
        cdef double* u = self.offset
        cdef double shrink = 1 - sqrt(1 - SPLIT_SHARE), pivot
        for i in range(n):
            pivot = belief.chol[i * n + i]
            u[i] = (direction[i] - inner(i, belief.chol + i * n, u)) / pivot if pivot != 0 else 0
        for i in range(n):
            for j in range(n):
                self.work[i * n + j] = belief.chol[i * n + j] - shrink * direction[i] * u[j]
        memset(belief.chol, 0, n * n * sizeof(double))
        rank_n_update(n, belief.chol, 1, self.work, self.offset)

    cdef void merge_factors(self, int kept, int gone, double share) noexcept nogil:
        cdef Belief a = self.belief(kept), b = self.belief(gone)
        cdef int n = self.n, i
        if a.form[0] == PLAIN and b.form[0] == PLAIN:
            return
        factor_belief(&a)
        factor_belief(&b)
        for i in range(n * n):
            a.chol[i] *= sqrt(1 - share)
        rank_n_update(n, a.chol, sqrt(share), b.chol, self.work)
        for i in range(n):
            self.work[i] = sqrt(share * (1 - share)) * (b.mean[i] - a.mean[i])
        rank_one_update(n, a.chol, self.work)

    cdef bint merge_closest(self, int spared, double limit) noexcept nogil:
        """Only the part whose noted cost is lowest is looked at again, which spares a search of all pairs."""
        cdef int cheapest, partner, index
        cdef double noted
        if self.count() < 3:
            return False
        for _ in range(2 * self.count()):
            cheapest = 1 if spared == 0 else 0
            for index in range(self.count()):
                if index != spared and self.part(index).merging[0] < self.part(cheapest).merging[0]:
                    cheapest = index
            noted = self.part(cheapest).merging[0]
            if noted >= limit:
                break
            partner = self.find_partner(cheapest, spared)
            if partner >= 0 and self.part(cheapest).merging[0] <= noted:
                self.merge(cheapest, partner)
                return True
        return False

    cdef int find_partner(self, int index, int spared) noexcept nogil:
        cdef int partner = -1, other
        cdef double lowest = INFINITY, cost
        for other in range(self.count()):
            if other != index and other != spared:
                cost = self.merging_cost(self.part(index), self.part(other), lowest)
                if cost < lowest:
                    partner, lowest = other, cost
        self.part(index).merging[0] = lowest
        return partner

    cdef void merge(self, int kept, int gone) noexcept nogil:
        cdef int n = self.n, i, j
        cdef Part a = self.part(kept), b = self.part(gone)
        cdef double share = b.weight[0] / (a.weight[0] + b.weight[0])
        self.merge_factors(kept, gone, share)
        for i in range(n):
            self.offset[i] = b.mean[i] - a.mean[i]
            a.mean[i] += share * self.offset[i]
        for i in range(n):
            for j in range(n):
                a.cov[i * n + j] = (1 - share) * a.cov[i * n + j] + share * b.cov[i * n + j]
                a.cov[i * n + j] += share * (1 - share) * (self.offset[i] * self.offset[j])
        a.weight[0], a.benefit[0], a.merging[0] = a.weight[0] + b.weight[0], 0, -1
        self.remove(gone)

    cdef double merging_cost(self, Part a, Part b, double limit) noexcept nogil:
        """Salmond's cost, in the pair's own covariance, plus a term for unlike variances. Stops beyond the limit."""
        cdef int n = self.n, i, j
        cdef double weight = a.weight[0] * b.weight[0] / (a.weight[0] + b.weight[0]), cost = 0, variance, gap
        cdef double* chol = self.work + n * n
        for i in range(n):
            self.offset[i], variance = b.mean[i] - a.mean[i], (a.cov[i * n + i] + b.cov[i * n + i]) / 2
            if weight * self.offset[i] * self.offset[i] > limit * variance:
                return INFINITY
            gap = (a.cov[i * n + i] - b.cov[i * n + i]) / variance if variance > 0 else 0
            cost += gap * gap / 2
        for i in range(n * n):
            self.work[i] = (a.cov[i] + b.cov[i]) / 2
        cholesky(n, self.work, chol)
        for i in range(n):
            for j in range(i):
                self.offset[i] -= chol[i * n + j] * self.offset[j]
            self.offset[i] /= max(chol[i * n + i], 1e-7 * sqrt(self.work[i * n + i]), 1e-150)
            cost += self.offset[i] * self.offset[i]
        return weight * cost

    cdef double reweigh(self, const double* log_densities) noexcept nogil:
        cdef double peak = -INFINITY, total = 0
        cdef double* weight
        cdef int index
        for index in range(self.count()):
            if self.part(index).weight[0] > 0:
                peak = max(peak, log_densities[index])
        for index in range(self.count()):
            weight = self.part(index).weight
            if weight[0] > 0:
                weight[0] *= exp(log_densities[index] - peak)
                total += weight[0]
        return peak + log(total)

    cdef bint prune(self) noexcept nogil:
        cdef double total = 0
        cdef int index
        for index in range(self.count()):
            total += self.part(index).weight[0]
        if not total > 0:
            return False
        for index in range(self.count() - 1, -1, -1):
            self.part(index).weight[0] /= total
            if self.part(index).weight[0] < NEGLIGIBLE_WEIGHT:
                self.remove(index)
        return True

    cdef void summarise(self, const int* is_angle, double* mean, double* cov) noexcept nogil:
        cdef int n = self.n, index, i, j
        cdef double centre, east, north
        cdef Part part
        for i in range(n):
            # Offsets from a centre among the parts lose nothing to weights whose sum is one only to rounding.
            centre, east, north, mean[i] = self.part(0).mean[i], 0, 0, 0
            if is_angle[i]:
                for index in range(self.count()):
                    part = self.part(index)
                    east, north = east + part.weight[0] * cos(part.mean[i]), north + part.weight[0] * sin(part.mean[i])
                centre = atan2(north, east)
            for index in range(self.count()):
                part = self.part(index)
                if is_angle[i]:
                    part.mean[i] = centre + wrap_angle(part.mean[i] - centre)
                mean[i] += part.weight[0] * (part.mean[i] - centre)
            mean[i] += centre
        memset(cov, 0, n * n * sizeof(double))
        for index in range(self.count()):
            part = self.part(index)
            for i in range(n):
                for j in range(n):
                    cov[i * n + j] += part.weight[0] * (
                        part.cov[i * n + j] + (part.mean[i] - mean[i]) * (part.mean[j] - mean[j])
                    )

    cdef void copy(self, int target, int source) noexcept nogil:
        memcpy(self.part(target).weight, self.part(source).weight, (1 + self.n + self.n * self.n) * sizeof(double))
        memcpy(self.part(target).benefit, self.part(source).benefit, (2 + self.n) * sizeof(double))
        if self.belief(target).form[0] != PLAIN or self.belief(source).form[0] != PLAIN:
            memcpy(self.belief(target).form, self.belief(source).form, factor_room(self.n) * sizeof(double))

    cdef void remove(self, int index) noexcept nogil:
        self.storage[0] -= 1
        if index != self.count():
            self.copy(index, self.count())

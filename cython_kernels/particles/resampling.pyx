"""The four resampling schemes. Each is linear in the count, and no rounding can take an index out of range."""

from libc.math cimport log1p
from libc.stdint cimport int64_t
from libc.string cimport memset

from ..numerics.memory cimport padded
from ..numerics.vector cimport GENERATOR_WORDS, fill_uniform, seed_generator

SCHEMES = ("systematic", "stratified", "residual", "multinomial")

cdef enum:
    SYSTEMATIC, STRATIFIED, RESIDUAL, MULTINOMIAL

cdef double FIXED_ONE = 2.0 ** 32


cdef class Resampler:
    def __init__(self, str scheme, int count):
        self.scheme, self.count, self.arena = SCHEMES.index(scheme), count, Arena()
        self.parents = self.arena.ints(padded(count + 2))
        self.probes = self.arena.doubles(8 if self.scheme == SYSTEMATIC else padded(count + 1))
        self.remainders = self.arena.doubles(count if self.scheme == RESIDUAL else 0)

    def choose(self, weights, uint64_t seed=0, offset=None):
        """The parents for one draw, or for a systematic comb at a given offset in [0, 1]."""
        cdef uint64_t[GENERATOR_WORDS] generator
        cdef Arena scratch = Arena()
        if len(weights) != self.count:
            raise ValueError(f"expected {self.count} weights")
        seed_generator(generator, seed)
        if offset is None:
            self.draw(scratch.copy_doubles(weights), sum(weights), generator)
        else:
            self.systematic(scratch.copy_doubles(weights), sum(weights), offset)
        return [self.parents[i] for i in range(self.count)]

    cdef void draw(self, const double* weights, double total, uint64_t* generator) noexcept nogil:
        cdef int i
        if self.scheme == SYSTEMATIC:
            fill_uniform(generator, self.probes, 8)
            self.systematic(weights, total, self.probes[0])
        elif self.scheme == STRATIFIED:
            fill_uniform(generator, self.probes, padded(self.count))
            for i in range(self.count):
                self.probes[i] = (i + self.probes[i]) * (total / self.count)
            self.match_probes(weights, 0)
        elif self.scheme == RESIDUAL:
            self.residual(weights, total, generator)
        else:
            self.multinomial(weights, total, generator, 0)

    cdef void systematic(self, const double* weights, double total, double offset) noexcept nogil:
        """Each parent marks its first child's place, and a running maximum fills the rest: no branch to mispredict."""
        cdef Py_ssize_t count = self.count, i
        cdef int* parents = self.parents
        cdef int parent = 0
        cdef double scale = count * FIXED_ONE / total
        cdef int64_t position = <int64_t>((1 - offset) * (FIXED_ONE - 1))
        memset(parents, 0, count * sizeof(int))
        for i in range(last_with_weight(weights, count) + 1):
            parents[position >> 32] = i
            position += <int64_t>(weights[i] * scale)
        for i in range(count):
            parent = max(parent, parents[i])
            parents[i] = parent

    cdef void multinomial(self, const double* weights, double total, uint64_t* generator, int first) noexcept nogil:
        """Sums of exponential spacings are sorted uniform draws."""
        cdef int draws = self.count - first, i
        cdef double reach = 0
        fill_uniform(generator, self.probes, padded(draws + 1))
        for i in range(draws + 1):
            reach -= log1p(-self.probes[i])
            self.probes[i] = reach
        for i in range(draws):
            self.probes[i] *= total / reach
        self.match_probes(weights, first)

    cdef void residual(self, const double* weights, double total, uint64_t* generator) noexcept nogil:
        cdef int filled = 0, copies, i
        cdef double share, left = 0
        for i in range(self.count):
            share = weights[i] * (self.count / total)
            copies = min(<int>(share + 1e-9), self.count - filled)
            self.remainders[i] = max(share - copies, 0)
            left += self.remainders[i]
            for _ in range(copies):
                self.parents[filled] = i
                filled += 1
        self.multinomial(self.remainders, left, generator, filled)

    cdef void match_probes(self, const double* weights, int first) noexcept nogil:
        cdef int parent = 0, last = last_with_weight(weights, self.count), i
        cdef double reach = weights[0]
        for i in range(self.count - first):
            while reach <= self.probes[i] and parent < last:
                parent += 1
                reach += weights[parent]
            self.parents[first + i] = parent


cdef inline int last_with_weight(const double* weights, int count) noexcept nogil:
    cdef int last = count - 1
    while last > 0 and weights[last] == 0:
        last -= 1
    return last

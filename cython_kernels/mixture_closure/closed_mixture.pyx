"""The moment filter with the mixture closure. docs/moment-filters.md explains it."""

cimport cython
from libc.string cimport memset

from ..core.kernel cimport Observation
from ..core.system cimport System
from ..gaussian.gaussian_sum cimport MixtureKernel
from ..gaussian.split_and_merge cimport Part
from ..numerics.memory cimport address
from .atoms cimport Atoms
from .closer cimport Closer
from .likelihood_line cimport MOST_NODES
from .mixture_prediction cimport MixturePrediction
from .mixture_update cimport MixtureUpdate
from .moment_inversion cimport MOST_PARTS

import numpy as np


@cython.final
cdef class ClosedMixture(MixtureKernel):
    """After the covariance the state holds the higher central moments of the state on `axis`, then the mixture."""

    cdef int axis
    cdef MixturePrediction prediction
    cdef MixtureUpdate updater

    def __init__(self, System system not None, int axis, int parts, nodes, weights, is_linear, reads_others):
        """The nodes and weights are a rule for the unit Gaussian. The last two have a value per sensor."""
        cdef Py_ssize_t n = system.n
        if not (0 <= axis < n and 1 <= parts <= MOST_PARTS and len(nodes) <= MOST_NODES):
            raise ValueError("the axis, the number of parts or the number of nodes is out of range")
        super().__init__(system, parts, 2 * parts - 2)
        self.axis, self.weighs_points = axis, True
        closer = Closer(system, axis, Atoms(n, parts * MOST_NODES), self.mixture)
        self.prediction = MixturePrediction(closer, nodes, weights)
        self.updater = MixtureUpdate(closer, is_linear, reads_others)

    def start_from(self, weights, means, covs):
        """Sets the state to a mixture of any size, which is closed if it does not fit."""
        cdef Py_ssize_t n = self.n, count = len(weights), size = 1 + n + n * n, k
        if count <= self.mixture.capacity:
            return MixtureKernel.start_from(self, weights, means, covs)
        table = np.ascontiguousarray(np.column_stack([weights, means, np.reshape(covs, (count, n * n))]), np.float64)
        cdef const double* rows = <double*>address(table.reshape(count, size))
        atoms = Atoms(n, count)
        for k in range(count):
            atoms.append(rows[k * size], rows + k * size + 1, rows + k * size + 1 + n)
        if not atoms.tidy() > 0:
            raise OverflowError
        self.attach()
        Closer(self.system, self.axis, atoms, self.mixture).close()
        self.finish()

    def higher_powers(self):
        return [tuple([(3 + k) * (i == self.axis) for i in range(self.n)]) for k in range(self.higher_count)]

    cdef void restart(self) noexcept nogil:
        MixtureKernel.restart(self)
        self.write_higher_moments()

    cdef int predict(self, double t, double dt) noexcept nogil:
        self.attach()
        return self.prediction.advance(t, dt)

    cdef int update(self, Observation* obs) noexcept nogil:
        self.attach()
        return self.updater.fuse(obs)

    cdef int finish(self) noexcept nogil:
        cdef int status = MixtureKernel.finish(self)
        self.write_higher_moments()
        return status

    cdef void write_higher_moments(self) noexcept nogil:
        cdef double* higher = self.state + self.n + self.n * self.n
        cdef double offset, variance, newer, older
        cdef int index, k
        cdef Part part
        memset(higher, 0, self.higher_count * sizeof(double))
        for index in range(self.mixture.count()):
            part = self.mixture.part(index)
            offset, variance = part.mean[self.axis] - self.state[self.axis], part.cov[self.axis * (self.n + 1)]
            newer, older = offset * offset + variance, offset
            for k in range(self.higher_count):
                newer, older = offset * newer + (k + 2) * variance * older, newer
                higher[k] += part.weight[0] * newer

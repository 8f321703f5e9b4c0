"""The smoother of Rauch, Tung and Striebel (1965), in square-root form. Offline: it holds the GIL and allocates.

A recorder stands between the stepper and the kernel while the filter takes the rows as `run` would. It keeps a node
per instant, in the order of time. A prediction from some instant replaces every node from that instant on, so the
nodes follow whatever the stepper undoes or filters again.
"""

cimport cython
from libc.math cimport isfinite
from libc.string cimport memcpy, memmove, memset

from ..core.kernel cimport FAILED, RESET, Kernel, Observation, wrap_angle
from ..numerics.cholesky_factors cimport divide_rows, expand, join, orthogonalise, transform_chol
from ..numerics.linalg cimport cholesky, multiply, set_identity
from ..numerics.memory cimport address, padded
from ..runtime.stepper cimport Stepper
from .ekf cimport ExtendedKalman

import numpy as np

# The share of a predicted standard deviation below which what the other states leave of it is only rounding.
cdef double NEGLIGIBLE = 1e-6
cdef double NEGLIGIBLE_IN_ROOT = 1e-11


cdef struct Node:
    # Given the next node's state x, this one's is Gaussian about mean + gain (x - predicted), with the factor `chol`.
    # Until a prediction links the two, the gain is zero.
    double* time
    double* mean
    double* predicted
    double* gain
    double* chol


@cython.final
cdef class Recorder(Kernel):
    cdef Stepper stepper
    cdef ExtendedKalman inner
    cdef object tape
    cdef double* nodes
    cdef Py_ssize_t node_size, capacity
    cdef Py_ssize_t settled, count      # the nodes from `settled` on are those of the row in progress
    cdef bint predicting, overflowed
    cdef double* trace
    cdef double* predicted
    cdef double* joint
    cdef double* shares
    cdef double* work

    def __init__(self, Stepper stepper not None, Py_ssize_t capacity):
        self.stepper, self.inner = stepper, <ExtendedKalman?>stepper.kernel
        cdef int n = self.inner.n
        super().__init__(self.inner.system, self.inner.state_size - n - n * n)
        self.node_size, self.capacity = 1 + 2 * n + 2 * n * n, capacity
        self.tape = np.empty((capacity, self.node_size))
        self.nodes = <double*>address(self.tape)
        self.predicted = self.arena.doubles(n)
        self.trace, self.shares = self.arena.doubles(2 * n * n), self.arena.doubles(2 * n * n)
        self.joint, self.work = self.arena.doubles(2 * n * padded(2 * n)), self.arena.doubles(2 * n * n)

    def smooth(self, run_row, means, covs, statuses):
        """`run_row(i)` must filter row i into the arrays, whose moments are then replaced by smoothed ones."""
        cdef Py_ssize_t rows = len(statuses), first = 0, row
        times = np.empty(rows)
        cdef double* time = <double*>address(times)
        cdef double* mean = <double*>address(means)
        cdef double* cov = <double*>address(covs)
        cdef const int* status = <int*>address(statuses)
        self.state, self.inner.trace, self.stepper.kernel = self.inner.state, self.trace, self
        try:
            for row in range(rows):
                run_row(row)
                if status[row] & RESET:
                    # What follows a reset says nothing of what came before it.
                    self.smooth_rows(first, row, time, mean, cov)
                    first, self.settled, self.count = row, 0, 0
                time[row] = self.stepper.track.elapsed
                self.push(time[row])
                self.settle()
        finally:
            self.inner.state, self.inner.trace, self.stepper.kernel = self.state, NULL, self.inner
        if self.overflowed:
            raise RuntimeError("the filter visited more instants than the rows have stamps")
        self.smooth_rows(first, rows, time, mean, cov)

    cdef int predict(self, double t, double dt) noexcept nogil:
        cdef int n = self.n
        self.push(t)
        set_identity(n, self.trace)
        memset(self.trace + n * n, 0, n * n * sizeof(double))
        cdef int status = self.inner.predict(t, dt)
        self.predicting = not status & FAILED
        memcpy(self.predicted, self.state, n * sizeof(double))
        return status

    cdef int update(self, Observation* obs) noexcept nogil:
        self.inner.state = self.state
        return self.inner.update(obs)

    cdef int finish(self) noexcept nogil:
        self.inner.state = self.state
        cdef int status = self.inner.finish()
        if self.predicting and not status & FAILED:
            self.link(self.node(self.count - 1))
        self.predicting = False
        return status

    cdef void restart(self) noexcept nogil:
        self.inner.state = self.state
        self.inner.restart()

    cdef inline Node node(self, Py_ssize_t index) noexcept nogil:
        cdef double* at = self.nodes + index * self.node_size
        cdef int n = self.n
        return Node(at, at + 1, at + 1 + n, at + 1 + 2 * n, at + 1 + 2 * n + n * n)

    cdef void push(self, double t) noexcept nogil:
        """Notes the present estimate, as yet without a link to a later one."""
        while self.count > self.settled and self.node(self.count - 1).time[0] >= t:
            self.count -= 1
        if self.count < self.capacity:
            self.count += 1
        else:
            self.overflowed = True
        cdef Node node = self.node(self.count - 1)
        memset(node.time, 0, self.node_size * sizeof(double))
        node.time[0], self.inner.state = t, self.state
        memcpy(node.mean, self.state, self.n * sizeof(double))
        self.inner.write_chol(node.chol)

    cdef void settle(self) noexcept nogil:
        """The finished row's nodes replace the earlier ones from their first instant on."""
        cdef Py_ssize_t fresh = self.count - self.settled, place = self.settled
        cdef const double* first = self.node(self.settled).time
        while place > 0 and self.node(place - 1).time[0] >= first[0]:
            place -= 1
        memmove(self.node(place).time, first, fresh * self.node_size * sizeof(double))
        self.settled = self.count = place + fresh

    cdef void link(self, Node node) noexcept nogil:
        """Writes the states after and before the prediction in the same independent draws, and takes the first out of
        the second. No covariance is inverted, so a singular one does no harm."""
        cdef Py_ssize_t n = self.n, size = n * n, stride = padded(2 * n), i
        cdef double* before = self.joint + n * stride
        multiply(n, self.trace, node.chol, self.work)
        cholesky(n, self.trace + size, self.work + size)
        join(n, self.work, self.work + size, self.joint)
        join(n, node.chol, NULL, before)
        orthogonalise(
            2 * n, n, self.joint, stride, NEGLIGIBLE_IN_ROOT if self.inner.square_root else NEGLIGIBLE, self.shares
        )
        divide_rows(n, self.shares, n, self.shares + size)
        for i in range(2 * size):
            if not isfinite(self.shares[i]):
                return
        memcpy(node.predicted, self.predicted, n * sizeof(double))
        memcpy(node.gain, self.shares + size, size * sizeof(double))
        orthogonalise(n, n, before, stride, 1e-15, node.chol)

    cdef void sweep_back(self) noexcept nogil:
        cdef Py_ssize_t n = self.n, index, i, j
        cdef Node node, later
        cdef double surprise
        for index in range(self.settled - 2, -1, -1):
            node, later = self.node(index), self.node(index + 1)
            for j in range(n):
                surprise = later.mean[j] - node.predicted[j]
                if self.system.is_angle[j]:
                    surprise = wrap_angle(surprise)
                for i in range(n):
                    node.mean[i] += node.gain[i * n + j] * surprise
            memcpy(self.work, node.chol, n * n * sizeof(double))
            memcpy(node.chol, later.chol, n * n * sizeof(double))
            transform_chol(n, node.gain, node.chol, self.work, self.joint)

    cdef void smooth_rows(
        self, Py_ssize_t first, Py_ssize_t stop, const double* times, double* means, double* covs
    ) noexcept nogil:
        """A row whose instant has no node, as after a stray stamp that was undone, keeps the filter's estimate."""
        cdef Py_ssize_t n = self.n, index = 0, row, i
        cdef Node node
        self.sweep_back()
        for row in range(first, stop - 1):
            while index + 1 < self.settled and self.node(index).time[0] < times[row]:
                index += 1
            while index > 0 and self.node(index).time[0] > times[row]:
                index -= 1
            node = self.node(index)
            if node.time[0] == times[row]:
                for i in range(n):
                    means[row * n + i] = wrap_angle(node.mean[i]) if self.system.is_angle[i] else node.mean[i]
                expand(n, node.chol, covs + row * n * n)

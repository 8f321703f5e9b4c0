"""The smoother of Rauch, Tung and Striebel (1965), in square-root form. Offline: it holds the GIL and allocates.

It stands between the stepper and the kernel while the filter takes the rows as `run` would. It keeps a node
per instant, in the order of time. A prediction from some instant replaces every node from that instant on, so the
nodes follow whatever the stepper undoes or filters again.
"""

cimport cython
from libc.string cimport memcpy, memmove, memset

from ..core.kernel cimport wrap_angle
from ..core.rules cimport FAILED, RESET
from ..core.wrapper cimport Wrapper
from ..numerics.cholesky_factors cimport expand, transform_chol
from ..numerics.linalg cimport all_finite, cholesky, inner, set_identity
from ..numerics.memory cimport address
from ..numerics.quaternions cimport apply_matrix, frame_change
from ..runtime.stepper cimport Stepper
from .backward_step cimport BackwardStep
from .beliefs cimport PLAIN, Belief, belief_work, write_factor
from .bounds cimport Bounds
from .ekf cimport ExtendedKalman
from .rotation_points cimport inject_into_nominal, state_difference

import numpy as np


cdef struct Node:
    # An estimate, and the prediction that links it to the next node: zeros until there is one. Both means are followed
    # by their nominal quaternions. The sweep back turns the transition into the gain, and the estimate into the
    # smoothed one.
    double* time
    double* factored
    double* mean
    double* predicted
    double* gain
    double* chol
    double* noise_chol


@cython.final
cdef class RtsSmoother(Wrapper):
    cdef Stepper stepper
    cdef ExtendedKalman gaussian        # the innermost kernel
    cdef Bounds bounds
    cdef BackwardStep backward
    cdef object tape
    cdef double* nodes
    cdef Py_ssize_t nominal_size, node_size, capacity
    cdef Py_ssize_t settled, count      # the nodes from `settled` on are those of the row in progress
    cdef bint predicting, factored, overflowed
    cdef double* trace
    cdef double* predicted
    cdef double* work
    cdef double* smoothed               # laid out like `state`

    def __init__(self, Stepper stepper not None, Bounds bounds not None, Py_ssize_t capacity):
        cdef int n = stepper.kernel.n
        super().__init__(stepper.kernel)
        self.stepper, self.bounds = stepper, bounds
        self.gaussian = <ExtendedKalman?>self.inner.innermost()
        self.nominal_size = 4 * self.system.rotation_count
        self.node_size, self.capacity = 2 * (1 + n + self.nominal_size) + 3 * n * n, capacity
        self.tape = np.empty((capacity, self.node_size))
        self.nodes = <double*>address(self.tape)
        self.predicted, self.smoothed = self.arena.doubles(n + self.nominal_size), self.state
        self.trace, self.work = self.arena.doubles(2 * n * n), self.arena.doubles(belief_work(n))
        self.backward = BackwardStep(n)

    def smooth(self, run_row, means, covs, statuses, outputs):
        """`run_row(i)` must filter row i into the arrays, whose estimates are then replaced by smoothed ones."""
        cdef Py_ssize_t rows = len(statuses), width = 1 + self.system.input_count, first = 0, row
        instants = np.empty((rows, width))
        cdef double* instant = <double*>address(instants)
        cdef const int* status = <int*>address(statuses)
        self.state, self.stepper.kernel = self.inner.state, self
        try:
            for row in range(rows):
                run_row(row)
                # What follows a reset says nothing of what came before it.
                if status[row] & RESET or self.stepper.awaits_start():
                    self.smooth_rows(first, row, instants, means, covs, outputs)
                    first, self.settled, self.count = row + self.stepper.awaits_start(), 0, 0
                if first <= row:
                    self.note_instant(instant + row * width)
        finally:
            self.inner.state, self.stepper.kernel = self.state, self.inner
        if self.overflowed:
            raise RuntimeError("the filter visited more instants than the rows have stamps")
        self.smooth_rows(first, rows, instants, means, covs, outputs)

    cdef int predict(self, double t, double dt) noexcept nogil:
        cdef int n = self.n
        self.push(t)
        set_identity(n, self.trace)
        memset(self.trace + n * n, 0, n * n * sizeof(double))
        self.inner.state, self.gaussian.trace = self.state, self.trace
        cdef int status = self.inner.predict(t, dt)
        self.gaussian.trace, self.predicting = NULL, not status & FAILED
        self.factored = self.gaussian.belief_in(self.state).form[0] != PLAIN
        self.copy_mean(self.predicted)
        return status

    cdef int finish(self) noexcept nogil:
        cdef int status = Wrapper.finish(self)
        if self.predicting and not status & FAILED:
            self.link(self.node(self.count - 1))
        self.predicting = False
        return status

    cdef inline Node node(self, Py_ssize_t index) noexcept nogil:
        cdef double* at = self.nodes + index * self.node_size
        cdef Py_ssize_t size = self.n + self.nominal_size, square = self.n * self.n
        cdef double* gain = at + 2 + 2 * size
        return Node(at, at + 1, at + 2, at + 2 + size, gain, gain + square, gain + 2 * square)

    cdef void copy_mean(self, double* mean) noexcept nogil:
        memcpy(mean, self.state, self.n * sizeof(double))
        memcpy(mean + self.n, self.state + self.nominal_at, self.nominal_size * sizeof(double))

    cdef void note_instant(self, double* instant) noexcept nogil:
        """A finished row's time and inputs, which its outputs will need."""
        cdef const char* inputs = <char*>self.stepper.filter + self.stepper.inputs_at
        instant[0] = self.stepper.filter.elapsed
        memcpy(instant + 1, inputs, self.system.input_count * sizeof(double))
        self.push(instant[0])
        self.settle()

    cdef void push(self, double t) noexcept nogil:
        """Notes the present estimate, as yet without a link to a later one."""
        while self.count > self.settled and self.node(self.count - 1).time[0] >= t:
            self.count -= 1
        if self.count < self.capacity:
            self.count += 1
        else:
            self.overflowed = True
        cdef Node node = self.node(self.count - 1)
        cdef Belief belief = self.gaussian.belief_in(self.state)
        memset(node.time, 0, self.node_size * sizeof(double))
        node.time[0] = t
        self.copy_mean(node.mean)
        write_factor(&belief, node.chol)

    cdef void settle(self) noexcept nogil:
        """The finished row's nodes replace the earlier ones from their first instant on."""
        cdef Py_ssize_t fresh = self.count - self.settled, place = self.settled
        cdef const double* first = self.node(self.settled).time
        while place > 0 and self.node(place - 1).time[0] >= first[0]:
            place -= 1
        memmove(self.node(place).time, first, fresh * self.node_size * sizeof(double))
        self.settled = self.count = place + fresh

    cdef void link(self, Node node) noexcept nogil:
        cdef int n = self.n
        if all_finite(self.trace, 2 * n * n):
            node.factored[0] = self.factored
            memcpy(node.predicted, self.predicted, (n + self.nominal_size) * sizeof(double))
            memcpy(node.gain, self.trace, n * n * sizeof(double))
            cholesky(n, self.trace + n * n, node.noise_chol)

    cdef void sweep_back(self) noexcept nogil:
        """x <- x + G (x_later - x_predicted) and P <- P + G (P_later - P_predicted) G', with G = P F' P_predicted^-1.

        All are n x n, and each P is held as its lower factor (Rauch, Tung and Striebel, 1965).
        """
        cdef Py_ssize_t n = self.n, index, i
        cdef Node node, later
        cdef double* surprise = self.predicted
        for index in range(self.settled - 2, -1, -1):
            node, later = self.node(index), self.node(index + 1)
            self.backward.reverse(node.gain, node.chol, node.noise_chol, node.factored[0] != 0, later.chol)
            state_difference(self.system, later.mean, node.predicted, n, surprise)
            for i in range(n):
                node.mean[i] += inner(n, node.gain + i * n, surprise)
            memcpy(self.work, node.chol, n * n * sizeof(double))
            memcpy(node.chol, later.chol, n * n * sizeof(double))
            self.rotate_rows(surprise, -1, node.chol)
            self.rotate_rows(node.mean, 1, node.gain)
            self.rotate_rows(node.mean, 1, self.work)
            transform_chol(n, node.gain, node.chol, self.work, self.work + n * n)
            if not self.bounds.contain(node.mean):
                expand(n, node.chol, self.work)
                self.bounds.project(node.mean, self.work)
            inject_into_nominal(self.system, node.mean, node.mean + n)

    cdef void rotate_rows(self, const double* move, double sign, double* rows) noexcept nogil:
        """As in the filter, a rotation's error keeps its place in the world while the mean moves."""
        cdef double[9] matrix
        cdef double[3] e
        cdef int at, i
        for at in self.system.rotation_at[:self.system.rotation_count]:
            for i in range(3):
                e[i] = sign * move[at + i]
            frame_change(e, matrix)
            for i in range(self.n):
                apply_matrix(matrix, rows + at * self.n + i, self.n)

    cdef smooth_rows(self, Py_ssize_t first, Py_ssize_t stop, instants, means, covs, outputs):
        """A row whose instant has no node, as after a stray stamp that was undone, keeps the filter's estimate."""
        cdef Py_ssize_t n = self.n, width = 1 + self.system.input_count, index = 0, row
        cdef const double* instant = <double*>address(instants)
        cdef double* mean = <double*>address(means)
        cdef double* cov = <double*>address(covs)
        cdef double* output = NULL if outputs is None else <double*>address(outputs)
        self.sweep_back()
        for row in range(first, stop - 1):
            while index + 1 < self.settled and self.node(index).time[0] < instant[row * width]:
                index += 1
            while index > 0 and self.node(index).time[0] > instant[row * width]:
                index -= 1
            if self.node(index).time[0] != instant[row * width]:
                continue
            self.read_node(self.node(index))
            self.stepper.view.write_mean(self.smoothed, mean + row * self.stepper.mean_size)
            self.stepper.view.write_cov(self.smoothed, cov + row * n * n)
            if output != NULL:
                memcpy(self.system.env, instant + row * width, width * sizeof(double))
                self.stepper.view.write_outputs(self.smoothed, output + row * 2 * self.stepper.output_count)

    cdef void read_node(self, Node node) noexcept nogil:
        cdef int i
        for i in range(self.n):
            self.smoothed[i] = wrap_angle(node.mean[i]) if self.system.is_angle[i] else node.mean[i]
        expand(self.n, node.chol, self.smoothed + self.n)
        memcpy(self.smoothed + self.nominal_at, node.mean + self.n, self.nominal_size * sizeof(double))

"""Rotations as states: the error-state (multiplicative) filter, around any kernel.

The kernel inside sees the error state, a rotation vector e with q = nominal exp(e). After each piece of a prediction
and each update the mean of e is injected into the nominal quaternion and reset, so e stays far from a whole turn.
"""

cimport cython
from libc.math cimport ceil, rint, sqrt
from libc.string cimport memcpy, memset

from ..core.kernel cimport Kernel, Observation
from ..core.rules cimport DEGENERATE, FAILED, OK
from ..gaussian.beliefs cimport PLAIN, Belief, propagate_belief
from ..gaussian.rotation_points cimport read_vector, write_vector
from ..numerics.linalg cimport inner, multiply, set_identity
from ..numerics.quaternions cimport (
    apply_matrix,
    frame_change,
    quaternion_of,
    right_jacobian,
    rotate_by,
    rotation_between,
)
from .state_wrapper cimport StateWrapper

cdef double USUAL_ROTATION = 1.5        # of a piece, in radians
cdef double LONGEST_ROTATION = 2.25     # a piece that turns further is taken again
cdef int MOST_RETRIES = 8           # in a row, each with a quarter of the span
cdef int MOST_GATHERINGS = 8
cdef double GATHERED = 1e-6         # the squared mean of the samples' rotation vectors, over their variance


@cython.final
cdef class Rotations(StateWrapper):
    """The nominal quaternions follow the inner kernel's state."""

    cdef double* rates
    cdef double* transition
    cdef double* no_noise

    def __init__(self, Kernel kernel not None):
        cdef Py_ssize_t n = kernel.n, size = 4 * kernel.system.rotation_count
        super().__init__(kernel, size)
        self.nominal_at = kernel.state_size
        memcpy(self.state + self.nominal_at, self.system.env + self.system.nominal_slot, size * sizeof(double))
        self.rates = self.arena.doubles(n)
        self.transition, self.no_noise = self.arena.doubles(n * n), self.arena.doubles(n * n)
        self.finish()

    cdef inline void enter(self) noexcept nogil:
        self.attach()
        memcpy(
            self.system.env + self.system.nominal_slot, self.state + self.nominal_at,
            4 * self.system.rotation_count * sizeof(double),
        )

    cdef void restart(self) noexcept nogil:
        self.enter()
        self.inner.restart()

    cdef int predict(self, double t, double dt) noexcept nogil:
        self.enter()
        return self.integrate(t, dt) if self.system.period == 0 else self.iterate(t, rint(dt / self.system.period))

    cdef int update(self, Observation* obs) noexcept nogil:
        self.enter()
        cdef int status = self.inner.update(obs)
        if self.has_samples and not status & FAILED:
            status |= self.inner.finish()
        if status & FAILED:
            return status
        return status | self.inject_and_reset(not self.base.weighs_points)

    cdef int finish(self) noexcept nogil:
        self.enter()
        if not self.has_samples:
            self.inject_and_reset(False)
            return self.inner.finish()
        cdef int status = self.inner.finish()
        return status if status & FAILED else status | self.inject_and_reset(False)

    cdef int iterate(self, double t, double count) noexcept nogil:
        cdef int status = OK, k
        if count > self.system.max_substeps:
            return FAILED | DEGENERATE
        for k in range(<int>max(count, 1)):
            status |= self.predict_piece(t + k * self.system.period, self.system.period, 1)
            if status & FAILED:
                break
            status |= self.inject_and_reset(False)
        return status

    cdef int integrate(self, double t, double dt) noexcept nogil:
        """The rate at the start of a piece sets its length. It is taken again if the rotation sped up too much."""
        cdef int status = OK, retries = 0, own
        cdef double left = dt, longest = dt, pieces, h
        for _ in range(self.system.max_substeps):
            self.system.env[0] = t + (dt - left)
            self.system.motion.run(self.state, self.system.env, self.rates)
            pieces = ceil(self.longest_vector(self.rates) * left / USUAL_ROTATION)
            h = min(left / pieces if pieces > 1 else left, longest)
            self.keep()
            own = self.predict_piece(t + (dt - left), h, h / dt)
            if self.overshot(own) and retries < MOST_RETRIES:
                self.go_back()
                longest, retries = h / 4, retries + 1
                continue
            if own & FAILED:
                return status | own | (DEGENERATE if left < dt else OK)
            status |= own | (DEGENERATE if self.overshot(own) else OK)
            status |= self.inject_and_reset(False)
            left, longest, retries = left - h, 2 * h, 0
            if left <= 1e-12 * dt or status & FAILED:
                return status
        return FAILED | DEGENERATE

    cdef bint overshot(self, int status) noexcept nogil:
        """Substeps that run out on the way to a whole turn leave no mean to judge by."""
        if status & FAILED:
            return status & DEGENERATE
        return self.longest_vector(self.state) > LONGEST_ROTATION

    cdef double longest_vector(self, const double* x) noexcept nogil:
        cdef double longest = 0
        cdef int at
        for at in self.system.rotation_at[:self.system.rotation_count]:
            longest = max(longest, inner(3, x + at, x + at))
        return sqrt(longest)

    cdef int inject_and_reset(self, bint updated) noexcept nogil:
        """q <- q exp(e), P <- G P G' and e <- 0 for each rotation's error state e, with G 3 x 3 (Sola, 2017).

        G is the right Jacobian at e or, if Kalman's update has `updated` e, the matrix of exp(-e).
        """
        cdef int status = OK, r
        if self.has_samples:
            status = self.gather(updated)
        for r in range(self.system.rotation_count):
            if not self.has_samples:
                self.reset_gaussian(r, updated)
            memset(self.state + self.system.rotation_at[r], 0, 3 * sizeof(double))
        self.enter()
        return status

    cdef void reset_gaussian(self, int rotation, bint updated) noexcept nogil:
        """After an update the covariance keeps its place in the world, as it was where the sensor was linearised.

        The right Jacobian would turn it only half as far. What the sensor cannot see, such as the heading for an
        accelerometer, would then seem to have been measured.
        """
        cdef int at = self.system.rotation_at[rotation], i
        cdef const double* e = self.state + at
        cdef double[9] matrix, rotation_matrix, Jr
        cdef double[3] back
        if e[0] == 0 and e[1] == 0 and e[2] == 0:
            return
        rotate_by(self.state + self.nominal_at + 4 * rotation, e)
        if not updated:
            right_jacobian(e, matrix)
        elif inner(3, self.gaussian.fit_offset + at, self.gaussian.fit_offset + at) == 0:
            frame_change(e, matrix)
        else:
            for i in range(3):
                back[i] = -self.gaussian.fit_offset[at + i]
            frame_change(e, rotation_matrix)
            right_jacobian(back, Jr)
            multiply(3, rotation_matrix, Jr, matrix)
        self.rotate_cov(at, matrix)

    cdef void rotate_cov(self, int at, const double* matrix) noexcept nogil:
        cdef Py_ssize_t n = self.n, i, j
        cdef Belief belief = self.gaussian.belief()[0]
        if belief.form[0] != PLAIN or self.gaussian.trace != NULL:
            set_identity(n, self.transition)
            for i in range(3):
                memcpy(self.transition + (at + i) * n + at, matrix + 3 * i, 3 * sizeof(double))
        if self.gaussian.trace != NULL:
            self.gaussian.append_to_trace(self.transition, self.no_noise)
        if belief.form[0] != PLAIN:
            propagate_belief(&belief, self.transition, self.no_noise, self.gaussian.work)
            return
        for j in range(n):
            apply_matrix(matrix, belief.cov + at * n + j, n)
        for i in range(at, at + 3):
            apply_matrix(matrix, belief.cov + i * n + at, 1)
        for i in range(at, at + 3):
            for j in range(n):
                belief.cov[j * n + i] = belief.cov[i * n + j]

    cdef int gather(self, bint updated) noexcept nogil:
        """Resetting samples moves their mean a little, so it is repeated until that is lost in their spread."""
        cdef int status = OK, r
        cdef bint moved
        for _ in range(MOST_GATHERINGS):
            moved = False
            for r in range(self.system.rotation_count):
                moved |= self.reset_samples(r, updated)
            if not moved:
                break
            status, updated = status | self.inner.finish(), False
        return status

    cdef bint reset_samples(self, int rotation, bint updated) noexcept nogil:
        """Each keeps its rotation. After an ensemble's update its deviation turns, as a Gaussian's covariance does."""
        cdef Py_ssize_t n = self.n, at = self.system.rotation_at[rotation], stride = 0, count = 0, i, k
        cdef double* vectors = self.samples(&stride, &count)
        cdef const double* mean = self.state + at
        cdef const double* cov = self.state + n + at * (n + 1)
        cdef double[9] rotation_matrix
        cdef double[4] centre, q
        cdef double[3] e
        if not inner(3, mean, mean) > GATHERED * (cov[0] + cov[n + 1] + cov[2 * n + 2]):
            if not any_past_half_turn(vectors + at * stride, stride, count):
                return False
        vectors += at * stride
        rotate_by(self.state + self.nominal_at + 4 * rotation, mean)
        quaternion_of(mean, centre)
        frame_change(mean, rotation_matrix)
        for k in range(count):
            read_vector(vectors + k, stride, e)
            if updated:
                for i in range(3):
                    e[i] -= mean[i]
                apply_matrix(rotation_matrix, e, 1)
            else:
                quaternion_of(e, q)
                rotation_between(centre, q, e)
            write_vector(e, vectors + k, stride)
        return True


cdef bint any_past_half_turn(const double* vectors, Py_ssize_t stride, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        if vectors[k] ** 2 + vectors[stride + k] ** 2 + vectors[2 * stride + k] ** 2 > 10:
            return True
    return False

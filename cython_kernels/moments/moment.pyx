"""The moment filter of Luo, Jiao, Chiou and Yau (2016) for any model, on programs from _derive/moments/moment.py."""

cimport cython
from cpython.object cimport PyObject
from libc.math cimport ceil, fabs, rint
from libc.string cimport memset

from ..core.kernel cimport DEGENERATE, FAILED, OK, REPAIRED, Observation, residual
from ..core.program cimport Program
from ..core.system cimport System
from ..dynamics.spread cimport Spread
from ..numerics.linalg cimport is_semidefinite
from .moment_flow cimport MomentFlow

cdef double ROUNDING = 1e-10            # a departure from the Gaussian below this share of its size is none
cdef double REALISABLE_SLACK = 1e-6
cdef int HALVINGS = 6


cdef class MomentFilter(MomentFlow):
    # The state is the mean, the covariance and the higher central moments. Every program reads it as its arguments.
    cdef dict programs
    cdef list powers
    cdef Program gaussian       # the higher moments of the Gaussian with this covariance
    cdef Program fuse           # also takes the residual, the Taylor coefficients of h and the noise's variance
    cdef PyObject** expansions  # per sensor and component: E[h], then those coefficients
    cdef int width              # of an expansion
    cdef double* arguments
    cdef double* result
    cdef double* other
    cdef double* normal
    cdef int side               # of the matrix of moments that must be semidefinite
    cdef int* matrix_slots      # where each of its entries is in the state; -1 for 1, -2 for 0
    cdef double* matrix

    def __init__(self, System system not None, dict programs, list powers, matrix_slots):
        super().__init__(system, powers)
        self.programs, self.powers, self.higher_count = programs, powers, len(powers)
        self.gaussian, self.fuse, self.width = programs["gaussian"], programs["fuse"], programs["expand_0_0"].outputs
        self.expansions = <PyObject**>self.arena.take(system.sensor_count * system.widest * sizeof(PyObject*))
        for i in range(system.sensor_count * system.widest):
            name = f"expand_{i // system.widest}_{i % system.widest}"
            if name in programs:
                self.expansions[<int>i] = <PyObject*>programs[name]
        self.arguments = self.arena.doubles(self.fuse.arguments)
        self.result, self.other = self.arena.doubles(self.size + 2), self.arena.doubles(self.width)
        self.normal = self.arena.doubles(self.higher_count)
        self.side, self.matrix_slots = len(matrix_slots), self.arena.copy_ints(matrix_slots)
        self.matrix = self.arena.doubles(2 * self.side * self.side)

    def higher_powers(self):
        return list(self.powers)

    cdef inline double* higher(self) noexcept nogil:
        return self.state + self.n + self.n * self.n

    cdef void make_gaussian(self) noexcept nogil:
        memset(self.higher(), 0, self.higher_count * sizeof(double))
        self.add_gaussian(1)

    cdef void add_gaussian(self, double factor) noexcept nogil:
        cdef double* higher = self.higher()
        cdef int i
        self.gaussian.run(self.state, self.system.env, self.normal)
        for i in range(self.higher_count):
            higher[i] += factor * self.normal[i]

    cdef inline void expand(self, const Observation* obs, int k, double* out) noexcept nogil:
        cdef PyObject* program = self.expansions[obs.sensor * self.system.widest + obs.index[k]]
        (<Program>program).run(self.state, self.system.env, out)
        out[0] = residual(obs, k, out[0])

    cdef inline void fuse_component(self, Observation* obs, int k) noexcept nogil:
        """Runs `fuse` on one decorrelated component, expanded about the present mean, into `result`."""
        cdef double* expansion = self.arguments + self.size
        cdef int i, j
        copy(self.arguments, self.state, self.size)
        self.expand(obs, k, expansion)
        for j in range(k if obs.unmix != NULL else 0):
            self.expand(obs, j, self.other)
            for i in range(self.width):
                expansion[i] += obs.unmix[k * obs.count + j] * self.other[i]
        expansion[self.width], obs.innovation[k] = obs.variance[k], expansion[0]
        self.fuse.run(self.arguments, self.system.env, self.result)

    cdef inline int keep_realisable(self) noexcept nogil:
        return OK if self.side <= 1 + self.n or self.is_realisable() else self.approach_gaussian()

    cdef bint is_realisable(self) noexcept nogil:
        """Every square has a mean of at least 0. In one state this implies the bounds of Lemma 3.6."""
        cdef int side = self.side, i, slot
        for i in range(side * side):
            slot = self.matrix_slots[i]
            self.matrix[i] = self.state[slot] if slot >= 0 else slot + 2
        for i in range(side):
            self.matrix[i * side + i] = self.matrix[i * side + i] * (1 + REALISABLE_SLACK) + 1e-290
        return is_semidefinite(side, self.matrix, self.matrix + side * side)

    cdef int approach_gaussian(self) noexcept nogil:
        cdef double* higher = self.higher()
        cdef int i
        self.gaussian.run(self.state, self.system.env, self.normal)
        for _ in range(HALVINGS):
            for i in range(self.higher_count):
                higher[i] = (higher[i] + self.normal[i]) / 2
            if self.is_realisable():
                return REPAIRED
        self.restart()
        return REPAIRED


cdef inline void copy(double* target, const double* source, Py_ssize_t count) noexcept nogil:
    # One by one: wide loads of values that were just stored singly would stall.
    cdef volatile double* narrow = target
    cdef Py_ssize_t i
    for i in range(count):
        narrow[i] = source[i]


@cython.final
cdef class StableMomentFilter(MomentFilter):
    """Within a prediction the state holds each higher moment's departure from its Gaussian value."""

    cdef Program diffuse        # without a drift: the state after dt, its last argument
    cdef Program motion         # else the rates of change, or the next state in discrete time
    cdef bint keeps_gaussian
    cdef Spread spread

    def __init__(self, System system not None, dict programs, list powers, matrix_slots, bint zero_closure):
        super().__init__(system, programs, powers, matrix_slots)
        self.diffuse, self.motion = programs.get("diffuse"), programs.get("transition" if system.period else "rates")
        self.keeps_gaussian = system.period != 0 or not zero_closure
        self.spread = Spread(system, self.flow)

    cdef int predict_moments(self, double t, double dt) noexcept nogil:
        cdef int status
        if self.diffuse is not None:
            copy(self.arguments, self.state, self.size)
            self.arguments[self.size] = dt
            self.diffuse.run(self.arguments, self.system.env, self.state)
            return OK
        self.add_gaussian(-1)
        if self.linear:
            status = self.move_departures(t, dt)
            status |= self.predict_linearly(t, dt)
            self.add_gaussian(1)
            return status | self.mend()
        status = self.move(t, dt)
        if not status & FAILED:
            self.add_gaussian(1)
            status |= self.mend_cov_slightly()
        # Truncation 2 gives a square no variance, so a state that sums one would stay as certain as it began.
        if status & FAILED or (self.system.period == 0 and self.spread.hides_variance(self.origin, self.state, t, dt)):
            return self.fall_back(t, dt)
        return status | self.keep_realisable()

    cdef int move_departures(self, double t, double dt) noexcept nogil:
        """Under linear dynamics they do not act on the mean and the covariance, so losing them spoils neither."""
        cdef int status = OK
        if not (self.keeps_gaussian and self.is_gaussian()):
            status = self.move(t, dt)
            if not status & FAILED:
                return status
        memset(self.higher(), 0, self.higher_count * sizeof(double))
        return REPAIRED if status else OK

    cdef bint is_gaussian(self) noexcept nogil:
        cdef Py_ssize_t i
        self.measure_sizes(self.state, self.state)
        for i in range(self.size - self.higher_count, self.size):
            if fabs(self.state[i]) > ROUNDING * self.sizes[i]:
                return False
        return True

    cdef int move(self, double t, double dt) noexcept nogil:
        cdef double period = self.system.period
        cdef int status = OK, k
        if period == 0:
            return self.integrate(t, dt)
        if rint(dt / period) > self.system.max_substeps:
            return FAILED
        for k in range(max(<int>rint(dt / period), 1)):
            self.system.env[0] = t + k * period
            if not self.series.holds_for_motion(self.state, 1):
                return FAILED
            self.motion.run(self.state, self.system.env, self.result)
            copy(self.state, self.result, self.size)
            status |= self.mend_midway()
            if status & FAILED:
                break
        return status

    cdef void rates(self, const double* values, double* out) noexcept nogil:
        self.motion.run(values, self.system.env, out)

    cdef int mend_midway(self) noexcept nogil:
        self.add_gaussian(1)
        cdef int status = self.mend_cov_slightly()
        if not status & FAILED:
            status |= self.keep_realisable()
        self.add_gaussian(-1)
        return status

    cdef int mend(self) noexcept nogil:
        cdef int status = self.mend_cov()
        return status if status & FAILED else status | self.keep_realisable()

    cdef int update_moments(self, Observation* obs) noexcept nogil:
        cdef int status = OK, k
        for k in range(obs.count):
            self.fuse_component(obs, k)
            copy(self.state, self.result, self.size)
            obs.spread[k] = self.result[self.size]
            if self.result[self.size + 1] > 0:
                status = REPAIRED
        return status

    cdef int finish_moments(self) noexcept nogil:
        return self.mend()


@cython.final
cdef class EulerMomentFilter(MomentFilter):
    """The paper's Euler-Maruyama step: every right-hand side is taken before the step."""

    cdef Program motion
    cdef double* predicted      # the prediction's change, which waits for `finish`
    cdef double* informed

    def __init__(self, System system not None, dict programs, list powers, matrix_slots):
        super().__init__(system, programs, powers, matrix_slots)
        self.motion = programs["rates"]
        self.predicted, self.informed = self.arena.doubles(self.size), self.arena.doubles(self.size)

    cdef int predict(self, double t, double dt) noexcept nogil:
        cdef double wanted = max(ceil(dt / self.system.max_step - 1e-9), 1)
        cdef int count = <int>min(wanted, self.system.max_substeps), k
        cdef Py_ssize_t i
        for k in range(count):
            if k:
                self.absorb(self.predicted)
            self.system.env[0] = t + k * dt / count
            self.motion.run(self.state, self.system.env, self.predicted)
            for i in range(self.size):
                self.predicted[i] *= dt / count
        return DEGENERATE if wanted > count else OK

    cdef int update(self, Observation* obs) noexcept nogil:
        cdef Py_ssize_t i
        cdef int k
        for k in range(obs.count):
            self.fuse_component(obs, k)
            obs.spread[k] = obs.variance[k]
            for i in range(self.size):
                self.informed[i] += self.result[i]
        self.absorb(self.informed)
        return OK

    cdef int finish(self) noexcept nogil:
        self.absorb(self.predicted)
        # An indefinite covariance here means that the step is unstable, which no repair would cure.
        return self.keep_realisable() if self.mend_cov() == OK else FAILED

    cdef void absorb(self, double* change) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.size):
            self.state[i] += change[i]
            change[i] = 0

"""The moment filter's `stable` scheme, which holds at any step."""

cimport cython
from libc.math cimport fabs, rint
from libc.string cimport memset

from ..core.kernel cimport Observation
from ..core.program cimport Program
from ..core.rules cimport FAILED, OK, REPAIRED
from ..core.system cimport System
from ..dynamics.step_size cimport StepSizeController
from ..numerics.linalg cimport copy_values
from .driftless_step cimport DriftlessStep
from .moment cimport MomentFilter

cdef double ROUNDING = 1e-10            # a departure from the Gaussian below this share of its size is none


@cython.final
cdef class StableMomentFilter(MomentFilter):
    """Within a prediction the state holds each higher moment's departure from its Gaussian value."""

    cdef Program diffuse        # without a drift: the state after dt, its last argument
    cdef Program motion         # else the rates of change, or the next state in discrete time
    cdef bint keeps_gaussian, stochastic
    cdef StepSizeController step_size
    cdef Program gaussian_rates  # as `motion`, with the Gaussian closure; or None
    cdef bint closes_by_gaussian

    def __init__(
        self, System system not None, dict programs, list powers, matrix_slots, bint zero_closure, bint stochastic
    ):
        super().__init__(system, programs, powers, matrix_slots)
        self.diffuse, self.motion = programs.get("diffuse"), programs.get("transition" if system.period else "rates")
        self.keeps_gaussian, self.stochastic = system.period != 0 or not zero_closure, stochastic
        self.step_size, self.gaussian_rates = StepSizeController(system, self.flow), programs.get("gaussian_rates")

    def fast_path(self):
        steps = {
            i: self.programs[f"whole_step_{i}"] for i, sensor_spec in enumerate(self.system.spec.sensors)
            if f"whole_step_{i}" in self.programs and not any(sensor_spec.is_angle) and self.series.is_exact_for(i)
        }
        return DriftlessStep(self, steps) if steps else None

    cdef int predict_moments(self, double t, double dt) noexcept nogil:
        cdef int status
        if self.diffuse is not None:
            copy_values(self.arguments, self.state, self.size)
            self.arguments[self.size] = dt
            self.diffuse.run(self.arguments, self.system.env, self.state)
            return OK
        if self.linear:
            self.add_gaussian(-1)
            status = self.move_departures(t, dt)
            status |= self.predict_linearly(t, dt)
            self.add_gaussian(1)
            return status | self.mend()
        status = self.move_all(t, dt)
        # Truncation 2 gives a square no variance, so a state that sums one would stay as certain as it began.
        if not (status & FAILED or self.system.period) and self.step_size.hides_variance(
            self.origin, self.state, t, dt
        ):
            status = FAILED
            if self.gaussian_rates is not None:
                copy_values(self.state, self.origin, self.size)
                self.closes_by_gaussian = True
                status = self.move_all(t, dt) | REPAIRED
                self.closes_by_gaussian = False
        return self.fall_back(t, dt) if status & FAILED else status | self.keep_realisable()

    cdef int move_all(self, double t, double dt) noexcept nogil:
        self.add_gaussian(-1)
        cdef int status = self.move(t, dt)
        if status & FAILED:
            return status
        self.add_gaussian(1)
        return status | self.mend_cov_slightly()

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
            copy_values(self.state, self.result, self.size)
            status |= self.mend_midway()
            if status & FAILED:
                break
        return status

    cdef void rates(self, const double* values, double* out) noexcept nogil:
        if self.closes_by_gaussian:
            self.gaussian_rates.run(values, self.system.env, out)
        else:
            self.motion.run(values, self.system.env, out)

    cdef int mend_midway(self) noexcept nogil:
        self.add_gaussian(1)
        cdef int status = self.mend_cov_slightly()
        if not (status & FAILED or self.closes_by_gaussian):
            status |= self.keep_realisable()
        self.add_gaussian(-1)
        return status

    cdef int mend(self) noexcept nogil:
        cdef int status = self.mend_cov()
        return status if status & FAILED else status | self.keep_realisable()

    cdef int update_moments(self, Observation* obs) noexcept nogil:
        cdef int status = OK, k
        if self.stochastic:
            self.drop_rounding()
        for k in range(obs.count):
            self.fuse_component(obs, k)
            copy_values(self.state, self.result, self.size)
            obs.innovation_variance[k] = self.result[self.size]
            if self.result[self.size + 1] > 0:
                status = REPAIRED
        return status

    cdef void drop_rounding(self) noexcept nogil:
        """With stochastic moments each surprising reading multiplies a departure, even one that is only rounding."""
        self.add_gaussian(-1)
        if self.is_gaussian():
            self.make_gaussian()
        else:
            self.add_gaussian(1)

    cdef int finish_moments(self) noexcept nogil:
        return self.mend()

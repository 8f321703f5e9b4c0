"""A step as the kernel takes it: held inputs, the gate, and undoing a failure."""

cimport cython
from libc.math cimport NAN, isnan

from ..core.kernel cimport Observation
from ..core.reading cimport hold_inputs
from ..core.rules cimport (
    ABSURD_NIS,
    DEGENERATE,
    FAILED,
    IMPRECISE,
    OK,
    REJECTED,
    RESET,
    STALE,
    UNTRUSTED,
    rt_gate,
    rt_must_restart,
)
from .filter_state cimport add_determinant, copy_state, unlikely

cdef extern from *:
    const double LOG_TWO_PI "1.8378770664093453"


cdef class KernelStep:
    def __init__(self, Kernel kernel not None, Sensors sensors not None):
        # The kernel will point into this memory, so it must own it.
        self.kernel, self.system, self.sensors, self.arena = kernel, kernel.system, sensors, kernel.arena
        self.maps_once = self.system.spec.is_map_in_dt
        self.held_backward = self.arena.copy_ints(self.system.spec.held_backward)
        self.counting, self.nis, self.saved = True, NAN, self.arena.doubles(kernel.state_size)
        self.inputs_at = sizeof(FilterState) + sensors.count * sizeof(SensorHealth)

    cdef int fuse(self, Sensor* sensor, const double* u, double then, double dt, int status) noexcept nogil:
        self.nis = NAN
        copy_state(self.saved, self.kernel.state, self.kernel.state_size)
        status |= self.run_kernel(sensor, u, then, dt)
        if unlikely(status & (IMPRECISE | FAILED | REJECTED | DEGENERATE | RESET)):
            return self.handle_trouble(sensor, u, then, dt, status)
        if sensor != NULL:
            self.record_fused(sensor)
        return status

    cdef int handle_trouble(self, Sensor* sensor, const double* u, double then, double dt, int status) noexcept nogil:
        if status & IMPRECISE:
            status = status & STALE | self.run_again(sensor, u, then, dt, True)
        if status & (FAILED | REJECTED):
            status = self.back_out(sensor, u, then, dt, status)
        elif sensor != NULL:
            self.record_fused(sensor)
        return status | UNTRUSTED if status & (DEGENERATE | RESET) else status

    cdef int back_out(self, Sensor* sensor, const double* u, double then, double dt, int status) noexcept nogil:
        """Keeps the prediction alone, or else the old state. Predicting twice here spares every good step a copy."""
        cdef bint rejected = status & REJECTED != 0
        status = status & STALE | self.predict_alone(u, then, dt)
        if sensor != NULL and self.counting:
            sensor.counters.rejected += rejected
            sensor.counters.undone += not rejected
        if status & FAILED:
            copy_state(self.kernel.state, self.saved, self.kernel.state_size)
            if rt_must_restart(status):
                return status & STALE | self.recovery.return_to_prior(self.kernel, self.filter)
            return self.recovery.count_failure(self.kernel, self.filter)
        if not rejected:
            return status | self.recovery.count_failure(self.kernel, self.filter)
        cdef SensorHealth* health = &self.sensor_health()[sensor.obs.sensor]
        return status | self.recovery.count_rejection(self.kernel, self.filter, health, self.nis)

    cdef int predict_alone(self, const double* u, double then, double dt) noexcept nogil:
        """From the saved state."""
        cdef int status = self.run_again(NULL, u, then, dt, False)
        return self.run_again(NULL, u, then, dt, True) if status & IMPRECISE else status

    @cython.final
    cdef inline int run_kernel(self, Sensor* sensor, const double* u, double then, double dt) noexcept nogil:
        cdef int status = self.predict(u, then, dt)
        if likely(sensor != NULL and not status & FAILED):
            status |= self.update(sensor)
        if likely(not status & (FAILED | REJECTED)):
            status |= self.kernel.finish()
        return status

    cdef int run_again(
        self, Sensor* sensor, const double* u, double then, double dt, bint use_square_root
    ) noexcept nogil:
        copy_state(self.kernel.state, self.saved, self.kernel.state_size)
        self.system.use_square_root = use_square_root
        cdef int status = self.run_kernel(sensor, u, then, dt)
        self.system.use_square_root = False
        return status & ~IMPRECISE if use_square_root else status

    @cython.final
    cdef inline int predict(self, const double* u, double then, double dt) noexcept nogil:
        """Moves on under the inputs that hold for this step, and leaves the environment ready for the update."""
        cdef int status = OK, i
        for i in range(self.system.input_count):
            if u != NULL and self.held_backward[i] and not isnan(u[i]):
                self.system.env[1 + i] = u[i]
            else:
                self.system.env[1 + i] = self.held_inputs()[i]
        if unlikely(self.maps_once) and dt > 0:
            if self.system.dt_slot >= 0:
                self.system.env[self.system.dt_slot] = dt
            dt = 1
        if likely(dt > 0):
            status = self.kernel.predict(then, dt)
        self.system.env[0] = self.filter.elapsed
        if u != NULL:
            hold_inputs(self.system.env + 1, u, self.system.input_count)
        return status

    @cython.final
    cdef inline int update(self, Sensor* sensor) noexcept nogil:
        """NIS = sum y_k^2 / S_k over the m innovations, gated at its chi-squared quantile (Bar-Shalom et al., 2001)."""
        cdef Observation* obs = &sensor.obs
        cdef double nis = 0
        cdef int count = obs.count, k
        obs.log_likelihood = NAN
        cdef int status = self.kernel.update(obs)
        if unlikely(status & FAILED):
            return status
        for k in range(count):
            nis += obs.innovation[k] * obs.innovation[k] / obs.innovation_variance[k]
        if likely(nis >= 0):
            self.nis = min(nis, ABSURD_NIS)
        cdef int verdict = rt_gate(nis, sensor.gates[count], self.sensor_health()[obs.sensor].rejections)
        return status & IMPRECISE | verdict if unlikely(verdict) else status

    @cython.final
    cdef inline void record_fused(self, Sensor* sensor) noexcept nogil:
        cdef const Observation* obs = &sensor.obs
        cdef bint gaussian = likely(isnan(obs.log_likelihood))
        cdef int k
        self.filter.log_likelihood += -0.5 * (self.nis + obs.count * LOG_TWO_PI) if gaussian else obs.log_likelihood
        for k in range(obs.count):
            # The likelihood is that of the reading as given: dy, not dy / dt.
            add_determinant(
                self.filter, sensor.intervals[k] * sensor.intervals[k] * (obs.innovation_variance[k] if gaussian else 1)
            )
        count_fused(StepContext(self.filter, sensor, &self.sensor_health()[obs.sensor], NULL), self.nis, self.counting)

"""The one step function: time keeping, the first reading, the fast path or the kernel, and alarms."""

from libc.math cimport INFINITY, NAN
from libc.string cimport memcpy

from ..core.fast_path cimport (
    DETERMINANT_SCALAR,
    LIKELIHOOD_SCALAR,
    NIS_SCALAR,
    bind_reading,
    bind_state,
    determinant_scale_of,
    try_step,
)
from ..core.kernel cimport wrap_angle
from ..core.reading cimport NO_SENSOR, hold_inputs
from ..core.rules cimport FAILED, LONG_GAP, OK, REJECTED, STALE, UNTRUSTED, rt_passing_nis
from ..numerics.memory cimport padded
from .filter_state cimport add_determinant, alarms_of, copy_state, keep_time, staleness_of, unlikely, update_alarm
from .kernel_step cimport count_fused
from .recovery cimport Recovery
from .sensors cimport Sensors, brings_noise, is_empty, observe_any, observe_usual


cdef class Stepper(KernelStep):
    def __init__(self, Kernel kernel not None, Sensors sensors not None, FastPath fast_path=None):
        cdef int i
        spec = kernel.system.spec
        super().__init__(kernel, sensors)
        self.own_kernel, self.fast_path = kernel, fast_path or FastPath(self.system, ())
        self.view = UserView(kernel)
        self.mean_size, self.output_count = self.view.mean_size, self.view.output_count
        self.first_reading = None if spec.start_columns is None else FirstReading(self.view)
        self.period, self.max_gap = spec.period, spec.max_gap
        self.frequency = 1 / self.period
        self.longest_in_order = min(self.max_gap or LONG_GAP, self.fast_path.longest)
        for i in range(sensors.count):
            self.has_alarms |= sensors.table[i].alarm < INFINITY
            self.has_timeouts |= sensors.table[i].timeout < INFINITY
            obs = &sensors.table[i].obs
            bind_reading(&self.fast_path.calls[i], obs, rt_passing_nis(sensors.table[i].gates[obs.size]))
        self.has_extras = self.has_alarms or self.has_timeouts or self.system.has_angles
        self.totals_at = self.inputs_at + self.system.input_count * sizeof(double)
        self.start_values_at = self.totals_at + sensors.width * sizeof(Total)
        cdef Py_ssize_t start_size = 0 if self.first_reading is None else 1 + self.first_reading.count
        self.state_at = 8 * padded(self.start_values_at // 8 + start_size)
        self.filter_size = self.state_at + 8 * padded(kernel.state_size)
        cdef Py_ssize_t first_size = kernel.state_size
        part = kernel
        while part is not None:
            first_size, part = first_size - part.added_size, part.inner
        self.format1_filter_size = self.state_at + 8 * padded(first_size)
        self.fresh = <char*>self.arena.take(self.filter_size)
        memcpy(self.fresh + self.state_at, kernel.state, kernel.state_size * sizeof(double))
        self.select(<FilterState*>self.fresh)
        self.recovery = Recovery(spec, self.first_reading, self.start_values_at)
        self.recovery.prior = kernel.state
        self.wrap_angles()
        self.filter.determinants = 1
        if self.first_reading is not None:
            self.first_reading.wait(self.start_values())
        for i in range(sensors.count):
            self.sensor_health()[i].heard = NAN
        for i in range(sensors.width):
            self.totals()[i] = Total(0, NAN if spec.prior_t is None else 0)
        cdef Stamp start = Stamp(spec.prior_t or 0, 0, False)
        if spec.prior_t is not None:
            if start.seconds == int(start.seconds) and abs(start.seconds) < 9e9:
                start.ns, start.exact = int(start.seconds) * 1000000000, True
            self.begin(&start)

    cdef void begin(self, const Stamp* stamp) noexcept nogil:
        self.filter.origin = self.filter.now = stamp[0]
        self.filter.started = True

    cdef int step(self, const Reading* reading, TimeStep time_step) noexcept nogil:
        cdef double then = self.filter.elapsed
        cdef int status = STALE if self.is_long(time_step.dt) else OK
        self.off_grid += self.is_off_grid(&reading.stamp, time_step)
        keep_time(self.filter, &reading.stamp, time_step)
        return self.take(reading, then, time_step.dt, status)

    cdef int take(self, const Reading* reading, double then, double dt, int status) noexcept nogil:
        cdef Sensor* sensor = NULL
        cdef bint suits_fast_path = True
        if reading.sensor != NO_SENSOR:
            sensor = &self.sensors.table[reading.sensor]
            self.sensor_health()[reading.sensor].heard = self.filter.elapsed
            if brings_noise(reading) or reading.interval != 0 or not observe_usual(sensor, reading.z, sensor.size):
                suits_fast_path = self.observe_other(sensor, reading)
        if unlikely(self.awaits_start()):
            return self.try_to_start(reading, sensor)
        cdef StepContext context = self.context_of(reading.sensor if sensor != NULL and sensor.obs.count else NO_SENSOR)
        if not suits_fast_path or dt > self.fast_path.longest:
            context.call = NULL
        if unlikely(self.kernel is not self.own_kernel) and context.call != NULL:
            self.predict_for_smoother(reading.u, then, dt)
        return self.advance(context, reading.u, then, dt, status)

    cdef bint observe_other(self, Sensor* sensor, const Reading* reading) noexcept nogil:
        """Whether the reading suits a fast path: it is empty, or whole with independent noises."""
        cdef const Observation* obs = &sensor.obs
        observe_any(sensor, reading, self.totals() + sensor.first, self.filter.elapsed)
        if obs.count < obs.size:
            sensor.counters.empty += self.counting and obs.count == 0 and is_empty(sensor, reading.z)
            return obs.count == 0
        self.fast_path.calls[obs.sensor].determinant_scale = determinant_scale_of(sensor.intervals, obs.size)
        # A std that comes with the reading would replace the sensor's formula.
        return obs.whitening == NULL and not (sensor.by_formula and brings_noise(reading))

    cdef inline StepContext context_of(self, Py_ssize_t index) noexcept nogil:
        cdef StepContext context = StepContext(self.filter, NULL, NULL, &self.fast_path.calls[index])
        if index != NO_SENSOR:
            context.sensor, context.health = &self.sensors.table[index], &self.sensor_health()[index]
        if context.call.step == NULL:
            context.call = NULL
        else:
            bind_state(context.call, self.kernel.state, self.held_inputs())
        return context

    cdef inline int advance(
        self, StepContext context, const double* u, double then, double dt, int status
    ) noexcept nogil:
        if context.call == NULL or unlikely(not try_step(context.call, u, then, dt, context.filter.elapsed)):
            status = self.fuse(context.sensor, u, then, dt, status)
        else:
            self.nis = context.call.scalars[NIS_SCALAR]
            context.call.taken += 1
            if context.sensor != NULL:
                context.filter.log_likelihood += context.call.scalars[LIKELIHOOD_SCALAR]
                add_determinant(
                    context.filter, context.call.determinant_scale * context.call.scalars[DETERMINANT_SCALAR]
                )
                count_fused(context, self.nis, self.counting)
        if u != NULL:
            hold_inputs(self.held_inputs(), u, self.system.input_count)
        return self.finish_step(context.sensor, status) if self.has_extras else status

    cdef void predict_for_smoother(self, const double* u, double then, double dt) noexcept nogil:
        """A smoother needs the kernel's own prediction, although the filter goes on as it would without a smoother."""
        if dt > 0:
            copy_state(self.saved, self.kernel.state, self.kernel.state_size)
            self.predict_alone(u, then, dt)
            copy_state(self.kernel.state, self.saved, self.kernel.state_size)

    cdef int finish_step(self, Sensor* sensor, int status) noexcept nogil:
        if self.has_alarms:
            if sensor != NULL:
                update_alarm(sensor, &self.sensor_health()[sensor.obs.sensor], self.nis, status & REJECTED)
            status |= alarms_of(self.filter, self.sensors.table, self.sensors.count)
        if self.system.has_angles:
            self.wrap_angles()
        if self.has_timeouts:
            status |= staleness_of(self.filter, self.sensors.table, self.sensors.count, INFINITY)
        return status

    cdef int try_to_start(self, const Reading* reading, Sensor* sensor) noexcept nogil:
        """Until then the prior follows the clock. It holds at the reading that starts it, which is not fused."""
        cdef double waited = self.filter.elapsed
        cdef int i
        self.nis = NAN
        if reading.u != NULL:
            hold_inputs(self.held_inputs(), reading.u, self.system.input_count)
        if sensor == NULL:
            return STALE | UNTRUSTED
        self.predict(reading.u, 0, 0)
        copy_state(self.saved, self.kernel.state, self.kernel.state_size)
        if not self.first_reading.offer(self.kernel, self.start_values(), sensor, reading):
            return STALE | UNTRUSTED
        if self.kernel.finish() & FAILED:
            copy_state(self.kernel.state, self.saved, self.kernel.state_size)
            return STALE | UNTRUSTED
        self.wrap_angles()
        self.start_values()[0] = 0
        if self.filter.log_likelihood == 0:  # a start after a recovery keeps the formulas' t
            self.begin(&reading.stamp)
            self.filter.elapsed = 0
            for i in range(self.sensors.count):
                self.sensor_health()[i].heard -= waited
            for i in range(self.sensors.width):
                self.totals()[i].elapsed -= waited
        for i in range(self.sensors.count):
            self.sensor_health()[i].fused = self.filter.elapsed
        return OK

    cdef const double* outputs(self) noexcept nogil:
        if self.output_count:
            self.system.env[0] = self.filter.elapsed
            memcpy(self.system.env + 1, self.held_inputs(), self.system.input_count * sizeof(double))
            self.view.write_outputs(self.kernel.state, self.view.outputs)
        return self.view.outputs

    cdef void wrap_angles(self) noexcept nogil:
        cdef int i
        for i in range(self.kernel.n):
            if self.system.is_angle[i]:
                self.kernel.state[i] = wrap_angle(self.kernel.state[i])

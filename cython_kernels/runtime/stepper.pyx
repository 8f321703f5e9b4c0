"""The one step function: time keeping, the first reading, the shortcut or the kernel, and alarms."""

cimport cython
from libc.math cimport INFINITY, NAN
from libc.string cimport memcpy

from ..core.kernel cimport FAILED, OK, REJECTED, STALE, UNTRUSTED, Kernel, wrap_angle
from ..core.reading cimport NO_SENSOR, Reading, Stamp, hold_inputs
from ..core.shortcut cimport LIKELIHOOD_SCALAR, NIS_SCALAR, VOLUME_SCALAR, Shortcut, aim, connect, follow, weight_of
from ..numerics.memory cimport padded
from .first_reading cimport FirstReading
from .kernel_step cimport ABSURD_NIS, KernelStep, Lane, count_fused
from .recovery cimport Recovery
from .sensors cimport Sensor, Sensors, Total, brings_noise, is_empty, observe_any, observe_usual
from .track cimport (
    LONG_GAP,
    LONG_GAP_IN_STEPS,
    Lapse,
    Track,
    add_spread,
    alarms_of,
    copy_state,
    keep_time,
    staleness_of,
    unlikely,
    watch_consistency,
)
from .user_view cimport UserView


@cython.final
cdef class Stepper(KernelStep):
    def __init__(self, Kernel kernel not None, Sensors sensors not None, config, Shortcut shortcut=None):
        cdef int i
        super().__init__(kernel, sensors, config.model)
        self.own_kernel, self.shortcut = kernel, shortcut or Shortcut(self.system, ())
        self.view = UserView(kernel, config.model)
        self.mean_size, self.output_count = self.view.mean_size, self.view.output_count
        self.first_reading = FirstReading(self.view, config.prior) if config.prior.start else None
        self.period = config.model.period or 0
        self.frequency = 1 / self.period
        self.has_alarms = any([sensor.alarm for sensor in config.sensors])
        self.max_gap = config.timing.max_gap or LONG_GAP
        self.usual_gaps = 0 if config.timing.max_gap else LONG_GAP_IN_STEPS
        self.longest_glide = min(self.max_gap, <double>LONG_GAP, self.shortcut.longest)
        self.has_timeouts = any([sensor.timeout for sensor in config.sensors])
        self.has_extras = self.has_alarms or self.has_timeouts or self.system.has_angles
        for i in range(sensors.count):
            obs = &sensors.table[i].obs
            connect(&self.shortcut.routes[i], obs, min(sensors.table[i].gates[obs.size], ABSURD_NIS))
        self.totals_at = self.inputs_at + self.system.input_count * sizeof(double)
        self.note_at = self.totals_at + sensors.width * sizeof(Total)
        self.state_at = 8 * padded(self.note_at // 8 + (1 + self.first_reading.count if config.prior.start else 0))
        self.track_size = self.state_at + 8 * padded(kernel.state_size)
        cdef Py_ssize_t first_size = kernel.state_size
        part = kernel
        while part is not None:
            first_size, part = first_size - part.added_size, part.inner
        self.first_track_size = self.state_at + 8 * padded(first_size)
        self.fresh = <char*>self.arena.take(self.track_size)
        memcpy(self.fresh + self.state_at, kernel.state, kernel.state_size * sizeof(double))
        self.select(<Track*>self.fresh)
        self.recovery = Recovery(config.recovery, self.first_reading, self.note_at)
        self.recovery.prior = kernel.state
        self.wrap_angles()
        self.track.spreads = 1
        if self.first_reading is not None:
            self.first_reading.wait(self.start_note())
        for i in range(sensors.count):
            self.watches()[i].heard = NAN
        for i in range(sensors.width):
            self.totals()[i] = Total(0, NAN if config.prior.t is None else 0)
        cdef Stamp start = Stamp(config.prior.t or 0, 0, False)
        if config.prior.t is not None:
            if start.seconds == int(start.seconds) and abs(start.seconds) < 9e9:
                start.ns, start.exact = int(start.seconds) * 1000000000, True
            self.begin(&start)

    cdef void begin(self, const Stamp* stamp) noexcept nogil:
        self.track.origin = self.track.now = stamp[0]
        self.track.started = True

    cdef int step(self, const Reading* reading, Lapse lapse) noexcept nogil:
        cdef double then = self.track.elapsed
        cdef int status = STALE if self.is_long(lapse.dt) else OK
        # An outage says nothing of the steps after it.
        if lapse.dt > 0 and self.track.usual_gap > max(<double>LONG_GAP, LONG_GAP_IN_STEPS * lapse.dt):
            self.track.usual_gap = 0
        self.off_grid += self.is_off_grid(&reading.stamp, lapse)
        keep_time(self.track, &reading.stamp, lapse)
        return self.take(reading, then, lapse.dt, status)

    cdef int take(self, const Reading* reading, double then, double dt, int status) noexcept nogil:
        cdef Sensor* sensor = NULL
        cdef bint suits_shortcut = True
        if reading.sensor != NO_SENSOR:
            sensor = &self.sensors.table[reading.sensor]
            self.watches()[reading.sensor].heard = self.track.elapsed
            if brings_noise(reading) or reading.interval != 0 or not observe_usual(sensor, reading.z, sensor.size):
                suits_shortcut = self.observe_other(sensor, reading)
        if unlikely(self.awaits_start()):
            return self.try_to_start(reading, sensor)
        cdef Lane lane = self.lane_of(reading.sensor if sensor != NULL and sensor.obs.count else NO_SENSOR)
        if not suits_shortcut or dt > self.shortcut.longest:
            lane.route = NULL
        if unlikely(self.kernel is not self.own_kernel) and lane.route != NULL:
            self.show_recorder(reading.u, then, dt)
        return self.advance(lane, reading.u, then, dt, status)

    cdef bint observe_other(self, Sensor* sensor, const Reading* reading) noexcept nogil:
        """Whether the reading suits a shortcut: it is empty, or whole with independent noises."""
        cdef const Observation* obs = &sensor.obs
        observe_any(sensor, reading, self.totals() + sensor.first, self.track.elapsed)
        if obs.count < obs.size:
            sensor.tally.empty += self.tallying and obs.count == 0 and is_empty(sensor, reading.z)
            return obs.count == 0
        self.shortcut.routes[obs.sensor].weight = weight_of(sensor.intervals, obs.size)
        # A std that comes with the reading would replace the sensor's formula.
        return obs.unmix == NULL and not (sensor.by_formula and brings_noise(reading))

    cdef inline Lane lane_of(self, Py_ssize_t index) noexcept nogil:
        cdef Lane lane = Lane(self.track, NULL, NULL, &self.shortcut.routes[index])
        if index != NO_SENSOR:
            lane.sensor, lane.watch = &self.sensors.table[index], &self.watches()[index]
        if lane.route.step == NULL:
            lane.route = NULL
        else:
            aim(lane.route, self.kernel.state, self.held_inputs())
        return lane

    cdef inline int advance(self, Lane lane, const double* u, double then, double dt, int status) noexcept nogil:
        if lane.route == NULL or unlikely(not follow(lane.route, u, then, dt, lane.track.elapsed)):
            status = self.fuse(lane.sensor, u, then, dt, status)
        else:
            self.nis = lane.route.scalars[NIS_SCALAR]
            lane.route.taken += 1
            if lane.sensor != NULL:
                lane.track.log_likelihood += lane.route.scalars[LIKELIHOOD_SCALAR]
                add_spread(lane.track, lane.route.weight * lane.route.scalars[VOLUME_SCALAR])
                count_fused(lane, self.nis, self.tallying)
        if u != NULL:
            hold_inputs(self.held_inputs(), u, self.system.input_count)
        return self.round_off(lane.sensor, status) if self.has_extras else status

    cdef void show_recorder(self, const double* u, double then, double dt) noexcept nogil:
        """A smoother needs the kernel's own prediction, although the filter goes on as it would without a smoother."""
        if dt > 0:
            copy_state(self.saved, self.kernel.state, self.kernel.state_size)
            self.predict_alone(u, then, dt)
            copy_state(self.kernel.state, self.saved, self.kernel.state_size)

    cdef int round_off(self, Sensor* sensor, int status) noexcept nogil:
        if self.has_alarms:
            if sensor != NULL:
                watch_consistency(sensor, &self.watches()[sensor.obs.sensor], self.nis, status & REJECTED)
            status |= alarms_of(self.track, self.sensors.table, self.sensors.count)
        if self.system.has_angles:
            self.wrap_angles()
        if self.has_timeouts:
            status |= staleness_of(self.track, self.sensors.table, self.sensors.count, INFINITY)
        return status

    cdef int try_to_start(self, const Reading* reading, Sensor* sensor) noexcept nogil:
        """Until then the prior follows the clock. It holds at the reading that starts it, which is not fused."""
        cdef double waited = self.track.elapsed
        cdef int i
        self.nis = NAN
        if reading.u != NULL:
            hold_inputs(self.held_inputs(), reading.u, self.system.input_count)
        if sensor == NULL:
            return STALE | UNTRUSTED
        self.predict(reading.u, 0, 0)
        copy_state(self.saved, self.kernel.state, self.kernel.state_size)
        if not self.first_reading.offer(self.kernel, self.start_note(), sensor, reading):
            return STALE | UNTRUSTED
        if self.kernel.finish() & FAILED:
            copy_state(self.kernel.state, self.saved, self.kernel.state_size)
            return STALE | UNTRUSTED
        self.wrap_angles()
        self.start_note()[0] = 0
        if self.track.log_likelihood == 0:  # a start after a recovery keeps the formulas' t
            self.begin(&reading.stamp)
            self.track.elapsed = 0
            for i in range(self.sensors.count):
                self.watches()[i].heard -= waited
            for i in range(self.sensors.width):
                self.totals()[i].elapsed -= waited
        for i in range(self.sensors.count):
            self.watches()[i].fused = self.track.elapsed
        return OK

    cdef const double* outputs(self) noexcept nogil:
        if self.output_count:
            self.system.env[0] = self.track.elapsed
            memcpy(self.system.env + 1, self.held_inputs(), self.system.input_count * sizeof(double))
            self.view.write_outputs(self.kernel.state, self.view.outputs)
        return self.view.outputs

    cdef void wrap_angles(self) noexcept nogil:
        cdef int i
        for i in range(self.kernel.n):
            if self.system.is_angle[i]:
                self.kernel.state[i] = wrap_angle(self.kernel.state[i])

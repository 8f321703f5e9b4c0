"""The one step function: time keeping, held inputs, the gate, undoing a failed step and recovery."""

cimport cython
from libc.math cimport INFINITY, NAN, fabs, isnan, log
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from ..core.kernel cimport (
    DEGENERATE,
    FAILED,
    FORECAST,
    IMPRECISE,
    INCONSISTENT,
    OK,
    REJECTED,
    REPAIRED,
    RESET,
    STALE,
    UNTRUSTED,
    Kernel,
    Observation,
    wrap_angle,
)
from ..core.reading cimport NO_SENSOR, NO_SEQ, Reading, Stamp, between
from ..numerics.memory cimport padded
from .first_reading cimport FirstReading
from .sensors cimport Sensor, Sensors, Total, observe, observe_scalar
from .user_view cimport UserView

RECOVERIES = ("inflate", "reset", "none")

cdef enum:
    INFLATE, RETURN_TO_PRIOR, ONLY_FLAG

cdef extern from *:
    """
    #undef CYTHON_INLINE
    #define CYTHON_INLINE inline __attribute__((always_inline))
    """
    const double LOG_TWO_PI "1.8378770664093453"
    # No model explains a reading 10^15 standard deviations out, and fusing it would spoil every later step.
    const double ABSURD_NIS "1e30"
    const double GAP_DECAY "0.99"
    bint likely(bint condition) nogil
    bint unlikely(bint condition) nogil

cdef enum:
    LONG_GAP = 3600
    LONG_GAP_IN_STEPS = 1000

cdef double MOST_INFLATION = 1e6
cdef double OFF_GRID = 0.25         # of a period; less is jitter
# With this weight a running mean of NIS from the model's own noise passes 5 about once in 10^12 readings.
cdef double ALARM_WEIGHT = 1.0 / 16
# The most that one reading counts for, in alarms. One that was turned away has done no harm, so it takes four of those.
cdef double WORST_FUSED = 1000
cdef double WORST_UNUSED = 4


@cython.final
cdef class Stepper:
    def __init__(self, Kernel kernel not None, Sensors sensors not None, config):
        cdef int i
        # The kernel will point into this memory, so it must own it.
        self.kernel, self.system, self.sensors, self.arena = kernel, kernel.system, sensors, kernel.arena
        self.view = UserView(kernel, config.model)
        self.mean_size, self.output_count = self.view.mean_size, self.view.output_count
        self.first_reading = FirstReading(self.view, config.prior) if config.prior.start else None
        self.period = config.model.period or 0
        self.frequency, self.maps_once = 1 / self.period, config.model.discrete and not self.period
        self.held_backward = self.arena.copy_ints(config.model.held_backward)
        self.holds_backward = any(config.model.held_backward)
        self.has_alarms = any([sensor.alarm for sensor in config.sensors])
        self.max_gap = config.timing.max_gap or LONG_GAP
        self.usual_gaps = 0 if config.timing.max_gap else LONG_GAP_IN_STEPS
        self.has_timeouts = any([sensor.timeout for sensor in config.sensors])
        self.bare = sensors.width == 1 and sensors.table.plain and not (
            self.system.input_count or self.system.has_angles or self.has_timeouts or self.has_alarms
            or sensors.table.is_angle[0] or self.maps_once or config.prior.start
        )
        self.recovery, self.recover_after = RECOVERIES.index(config.recovery.action), config.recovery.after
        self.tallying, self.nis = True, NAN
        self.inputs_at = sizeof(Track) + sensors.count * sizeof(Watch)
        self.totals_at = self.inputs_at + self.system.input_count * sizeof(double)
        self.note_at = self.totals_at + sensors.width * sizeof(Total)
        self.state_at = 8 * padded(self.note_at // 8 + (1 + self.first_reading.count if config.prior.start else 0))
        self.track_size = self.state_at + 8 * padded(kernel.state_size)
        cdef Py_ssize_t first_size = kernel.state_size
        part = kernel
        while part is not None:
            first_size, part = first_size - part.added_size, part.inner
        self.first_track_size = self.state_at + 8 * padded(first_size)
        self.saved = self.arena.doubles(kernel.state_size + 8)
        self.fresh = <char*>self.arena.take(self.track_size)
        memcpy(self.fresh + self.state_at, kernel.state, kernel.state_size * sizeof(double))
        self.select(<Track*>self.fresh)
        self.wrap_angles()
        self.track.spreads = 1
        if self.first_reading is not None:
            self.first_reading.wait(self.start_note())
        for i in range(sensors.count):
            self.watches()[i].heard = NAN
        for i in range(sensors.width):
            (<Total*>(self.fresh + self.totals_at))[i] = Total(0, NAN if config.prior.t is None else 0)
        cdef Stamp start = Stamp(config.prior.t or 0, 0, False)
        if config.prior.t is not None:
            if start.seconds == int(start.seconds) and abs(start.seconds) < 9e9:
                start.ns, start.exact = int(start.seconds) * 1000000000, True
            self.begin(&start)

    cdef void begin(self, const Stamp* stamp) noexcept nogil:
        self.track.origin = self.track.now = stamp[0]
        self.track.started = True

    cdef int step(self, const Reading* reading, Lapse lapse) noexcept nogil:
        """With `bare` as a constant the compiler drops the bookkeeping that would outweigh the smallest filters."""
        if self.bare and reading.sensor == 0 and reading.std == NULL and reading.cov == NULL:
            if not isnan(reading.z[0]):
                return self.take_step(reading, lapse, True)
        return self.take_step(reading, lapse, False)

    cdef Py_ssize_t step_rows(self, Rows rows, Py_ssize_t start, Py_ssize_t stop, double most_gaps) noexcept nogil:
        cdef Track* track = self.track
        cdef Sensor* sensor = self.sensors.table
        cdef const double* state = self.kernel.state
        cdef double unit = 1, longest = min(self.max_gap, LONG_GAP), dt, then
        cdef Reading reading = Reading(Stamp(0, 0, False), 0, NO_SEQ, 0, &unit, NULL, NULL, NULL, NULL)
        cdef Py_ssize_t row
        if track.now.exact or track.usual_gap > LONG_GAP:
            return start
        # From row to row only the value changes, so one unit reading sets up the rest and gives the scale.
        observe_scalar(sensor, &reading)
        cdef double scale = sensor.obs.z[0]
        for row in range(start, stop):
            dt, then = rows.t[row] - track.now.seconds, track.elapsed
            if unlikely(isnan(rows.z[row]) or not 0 < dt <= min(longest, most_gaps * track.usual_gap)):
                return row
            track.now.seconds, track.usual_gap = rows.t[row], max(dt, GAP_DECAY * track.usual_gap)
            (<Watch*>(track + 1)).heard = track.elapsed = track.now.seconds - track.origin.seconds
            sensor.obs.z[0] = rows.z[row] * scale
            rows.status[row] = PUBLIC_BITS & self.fuse(&reading, sensor, <Watch*>(track + 1), 1, then, dt, OK, True)
            rows.mean[row], rows.cov[row] = state[0], state[1]
        return stop

    cdef inline int take_step(self, const Reading* reading, Lapse lapse, bint bare) noexcept nogil:
        cdef Track* track = self.track
        cdef Sensor* sensor = NULL
        cdef Watch* watch = NULL
        cdef double then = track.elapsed
        cdef bint after_outage
        cdef int status = STALE if self.is_long(lapse.dt) else OK, count = 0
        track.elapsed, track.now = lapse.elapsed, reading.stamp
        if lapse.dt > 0:
            # An outage says nothing of the steps after it.
            after_outage = track.usual_gap > LONG_GAP and track.usual_gap > LONG_GAP_IN_STEPS * lapse.dt
            track.usual_gap = lapse.dt if after_outage else max(lapse.dt, GAP_DECAY * track.usual_gap)
        if self.period != 0 and fabs(between(&track.origin, &track.now) - lapse.elapsed) > OFF_GRID * self.period:
            self.off_grid += 1
        if bare:
            sensor, watch, count = self.sensors.table, self.watches(), 1
            watch.heard = lapse.elapsed
            observe_scalar(sensor, reading)
        elif reading.sensor != NO_SENSOR:
            sensor, watch = &self.sensors.table[reading.sensor], &self.watches()[reading.sensor]
            watch.heard = lapse.elapsed
            observe(sensor, reading, <Total*>(<char*>track + self.totals_at) + sensor.first, lapse.elapsed)
            count = sensor.obs.count
            if count == 0 and self.tallying:
                sensor.tally.empty += is_empty(sensor, reading)
        if not bare and unlikely(self.awaits_start()):
            return self.try_to_start(reading, sensor)
        status = self.fuse(reading, sensor, watch, count, then, lapse.dt, status, bare)
        if not bare:
            if self.has_alarms:
                if count:
                    self.watch_consistency(sensor, watch, status)
                status |= self.alarms()
            if reading.u != NULL:
                self.hold_inputs(reading, <double*>(<char*>track + self.inputs_at))
            if self.system.has_angles:
                self.wrap_angles()
            if self.has_timeouts:
                status |= self.staleness(INFINITY)
        return status | UNTRUSTED if status & (DEGENERATE | RESET) else status

    cdef inline int fuse(
        self, const Reading* reading, Sensor* sensor, Watch* watch, int count,
        double then, double dt, int status, bint bare,
    ) noexcept nogil:
        """The kernel's part of a step, once the track has its new time and the sensor its `count` components."""
        self.nis = NAN
        copy_state(self.saved, self.kernel.state, self.kernel.state_size)
        status |= self.predict(reading, then, dt, bare)
        if likely(count and not status & FAILED):
            status |= self.update(sensor, count)
        if likely(not status & (FAILED | REJECTED)):
            status |= self.kernel.finish()
        if unlikely(status & (FAILED | REJECTED | IMPRECISE)):
            if status & IMPRECISE:
                status = status & STALE | self.redo_carefully(reading, sensor if count else NULL, then, dt)
            if status & (FAILED | REJECTED):
                return self.back_out(reading, sensor if count else NULL, then, dt, status)
        if count:
            self.record_fused(sensor, watch, count)
        return status

    cdef int redo_carefully(self, const Reading* reading, Sensor* sensor, double then, double dt) noexcept nogil:
        copy_state(self.kernel.state, self.saved, self.kernel.state_size)
        self.system.careful = True
        cdef int status = self.predict(reading, then, dt, False)
        if sensor != NULL and not status & FAILED:
            status |= self.update(sensor, sensor.obs.count)
        if not status & (FAILED | REJECTED):
            status |= self.kernel.finish()
        self.system.careful = False
        return status & ~IMPRECISE

    cdef inline int predict(self, const Reading* reading, double then, double dt, bint bare) noexcept nogil:
        """Moves on under the inputs that hold for this step, and leaves the environment ready for the update."""
        cdef int status = OK, i
        if not bare and self.system.input_count:
            memcpy(self.system.env + 1, <char*>self.track + self.inputs_at, self.system.input_count * sizeof(double))
            for i in range(self.system.input_count if self.holds_backward and reading.u != NULL else 0):
                if self.held_backward[i] and not isnan(reading.u[i]):
                    self.system.env[1 + i] = reading.u[i]
        if not bare and self.maps_once and dt > 0:
            if self.system.dt_slot >= 0:
                self.system.env[self.system.dt_slot] = dt
            dt = 1
        if likely(dt > 0):
            status = self.kernel.predict(then, dt)
        self.system.env[0] = self.track.elapsed
        if not bare and reading.u != NULL:
            self.hold_inputs(reading, self.system.env + 1)
        return status

    cdef inline void hold_inputs(self, const Reading* reading, double* held) noexcept nogil:
        cdef int i
        for i in range(self.system.input_count):
            if not isnan(reading.u[i]):
                held[i] = reading.u[i]

    cdef inline int update(self, Sensor* sensor, int count) noexcept nogil:
        cdef Observation* obs = &sensor.obs
        cdef double nis = 0
        cdef int k
        obs.log_likelihood = NAN
        cdef int status = self.kernel.update(obs)
        if unlikely(status & FAILED):
            return status
        for k in range(count):
            nis += obs.innovation[k] * obs.innovation[k] / obs.spread[k]
        if likely(0 <= nis < min(sensor.gates[count], ABSURD_NIS)):
            self.nis = nis
            return status
        if not nis >= 0:
            return status & IMPRECISE | FAILED
        self.nis = min(nis, ABSURD_NIS)
        if nis > sensor.gates[count] and self.watches()[obs.sensor].rejections >= 0:
            return status & IMPRECISE | REJECTED
        return status if nis < ABSURD_NIS else status & IMPRECISE | FAILED

    cdef inline void record_fused(self, Sensor* sensor, Watch* watch, int count) noexcept nogil:
        cdef Track* track = self.track
        cdef const Observation* obs = &sensor.obs
        cdef bint gaussian = likely(isnan(obs.log_likelihood))
        cdef int k
        watch.fused, watch.rejections, track.failures = track.elapsed, 0, 0
        track.log_likelihood += -0.5 * (self.nis + count * LOG_TWO_PI) if gaussian else obs.log_likelihood
        for k in range(count):
            # The likelihood is that of the reading as given: dy, not dy / dt.
            track.spreads *= sensor.intervals[k] * sensor.intervals[k] * (obs.spread[k] if gaussian else 1)
            if unlikely(not 1e-50 < track.spreads < 1e50):
                self.fold_spreads()
        if likely(self.tallying):
            sensor.tally.fused += 1
            sensor.tally.components += count
            sensor.tally.nis += self.nis

    cdef int try_to_start(self, const Reading* reading, Sensor* sensor) noexcept nogil:
        """Until then the prior follows the clock. It holds at the reading that starts it, which is not fused."""
        cdef Total* totals = <Total*>(<char*>self.track + self.totals_at)
        cdef double waited = self.track.elapsed
        cdef int i
        self.nis = NAN
        if reading.u != NULL:
            self.hold_inputs(reading, <double*>(<char*>self.track + self.inputs_at))
        if sensor == NULL:
            return STALE | UNTRUSTED
        self.predict(reading, 0, 0, False)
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
                totals[i].elapsed -= waited
        for i in range(self.sensors.count):
            self.watches()[i].fused = self.track.elapsed
        return OK

    cdef void watch_consistency(self, const Sensor* sensor, Watch* watch, int status) noexcept nogil:
        if sensor.alarm == INFINITY or isnan(self.nis):
            return
        cdef double most = sensor.alarm * (WORST_UNUSED if status & REJECTED else WORST_FUSED)
        cdef double excess = 0 if isnan(watch.excess) else watch.excess
        watch.excess = excess + ALARM_WEIGHT * (min(self.nis / sensor.obs.count, most) - 1 - excess)

    cdef int alarms(self) noexcept nogil:
        cdef int i
        for i in range(self.sensors.count):
            if 1 + self.watches()[i].excess > self.sensors.table[i].alarm:
                return INCONSISTENT | UNTRUSTED
        return OK

    cdef int assign(self, const double* request) noexcept nogil:
        cdef int n = self.kernel.n, i, j
        cdef const double* std = request + self.mean_size
        cdef const double* units = self.view.units
        cdef double* cov = self.kernel.state + n
        copy_state(self.saved, self.kernel.state, self.kernel.state_size)
        self.view.read_mean(request, self.kernel.state)
        for i in range(n):
            for j in range(n):
                if not isnan(std[n]):
                    cov[i * n + j] = std[n + i * n + j] / (units[i] * units[j])
                elif not isnan(std[i]):
                    cov[i * n + j] = cov[j * n + i] = (std[i] / units[i]) ** 2 if i == j else 0
        self.kernel.restart()
        if self.kernel.finish() & FAILED:
            copy_state(self.kernel.state, self.saved, self.kernel.state_size)
            return FAILED
        self.wrap_angles()
        if self.first_reading is not None:
            self.start_note()[0] = 0
        self.track.failures = 0
        for i in range(self.sensors.count):
            self.watches()[i].rejections, self.watches()[i].excess = 0, 0
        return OK

    cdef const double* outputs(self) noexcept nogil:
        if self.output_count:
            self.system.env[0] = self.track.elapsed
            memcpy(self.system.env + 1, <char*>self.track + self.inputs_at, self.system.input_count * sizeof(double))
            self.view.write_outputs(self.kernel.state, self.view.outputs)
        return self.view.outputs

    cdef void fold_spreads(self) noexcept nogil:
        self.track.log_likelihood, self.track.spreads = self.total_log_likelihood(), 1

    cdef double total_log_likelihood(self) noexcept nogil:
        return self.track.log_likelihood - 0.5 * log(self.track.spreads)

    cdef int back_out(self, const Reading* reading, Sensor* sensor, double then, double dt, int status) noexcept nogil:
        """Keeps the prediction alone, or else the old state. Predicting twice here spares every good step a copy."""
        cdef bint rejected = status & REJECTED != 0
        status &= STALE
        copy_state(self.kernel.state, self.saved, self.kernel.state_size)
        status |= self.predict(reading, then, dt, False)
        if not status & FAILED:
            status |= self.kernel.finish()
        if status & IMPRECISE:
            status = status & STALE | self.redo_carefully(reading, NULL, then, dt)
        if sensor != NULL and self.tallying:
            sensor.tally.rejected += rejected
            sensor.tally.undone += not rejected
        if status & FAILED:
            copy_state(self.kernel.state, self.saved, self.kernel.state_size)
            # After a long gap the old state would be a confident lie.
            if status & (STALE | DEGENERATE):
                return status & STALE | self.return_to_prior()
            return self.count_failure()
        return status | (self.count_rejection(sensor) if rejected else self.count_failure())

    cdef int count_rejection(self, Sensor* sensor) noexcept nogil:
        cdef Watch* watch = &self.watches()[sensor.obs.sensor]
        watch.rejections = min(watch.rejections + 1, self.recover_after)
        if watch.rejections < self.recover_after:
            return REJECTED
        if self.recovery == ONLY_FLAG:
            return REJECTED | DEGENERATE
        if self.recovery == INFLATE and self.inflate() == OK:
            return REJECTED | RESET
        watch.rejections = -1
        return REJECTED | self.return_to_prior()

    cdef int count_failure(self) noexcept nogil:
        self.track.failures += 1
        if self.track.failures < self.recover_after:
            return REPAIRED | UNTRUSTED
        return REPAIRED | (DEGENERATE if self.recovery == ONLY_FLAG else self.return_to_prior())

    cdef int return_to_prior(self) noexcept nogil:
        copy_state(self.kernel.state, <double*>(self.fresh + self.state_at), self.kernel.state_size)
        self.track.failures = 0
        if self.first_reading is not None:
            self.first_reading.wait(self.start_note())
        return RESET

    cdef int inflate(self) noexcept nogil:
        """Widens the estimate by the latest NIS, so that the gate opens within a few readings."""
        cdef int n = self.kernel.n, i
        cdef double* cov = self.kernel.state + n
        cdef const double* prior_cov = <double*>(self.fresh + self.state_at) + n
        for i in range(n * n):
            cov[i] *= min(max(self.nis, 2), MOST_INFLATION)
        for i in range(n):
            if cov[i * n + i] == 0:
                cov[i * n + i] = prior_cov[i * n + i]
        self.kernel.restart()
        return self.kernel.finish() & FAILED

    cdef int forecast(self, const Stamp* stamp) noexcept nogil:
        cdef Reading nothing = Reading(stamp[0], NO_SENSOR, NO_SEQ, 0, NULL, NULL, NULL, NULL, NULL)
        cdef double silence_limit = max(1, 100 * self.track.usual_gap)
        if self.gap(self.track, stamp) < 0:
            nothing.stamp = self.track.now
        cdef double nis = self.nis
        cdef int64_t off_grid = self.off_grid
        cdef int status = self.apply(&nothing)
        self.nis, self.off_grid = nis, off_grid
        # It is only the copy that has returned to the prior.
        if status & RESET:
            status = status & ~RESET | DEGENERATE
        return status | FORECAST | self.staleness(silence_limit)

    cdef int staleness(self, double default_timeout) noexcept nogil:
        """STALE if any sensor is past its own timeout; untrusted too if every sensor is past its own or the default."""
        cdef int i, status = OK
        cdef bint all_silent = True
        cdef double silence, timeout
        for i in range(self.sensors.count):
            silence, timeout = self.track.elapsed - self.watches()[i].fused, self.sensors.table[i].timeout
            if silence > timeout:
                status = STALE
            elif timeout < INFINITY or silence <= default_timeout:
                all_silent = False
        return STALE | UNTRUSTED if all_silent else status

    cdef void wrap_angles(self) noexcept nogil:
        cdef int i
        for i in range(self.kernel.n):
            if self.system.is_angle[i]:
                self.kernel.state[i] = wrap_angle(self.kernel.state[i])


cdef bint is_empty(const Sensor* sensor, const Reading* reading) noexcept nogil:
    cdef int c
    for c in range(sensor.size):
        if not isnan(reading.z[c]):
            return False
    return True


cdef inline void copy_state(double* target, const double* source, Py_ssize_t size) noexcept nogil:
    # Wide loads of values that were just stored one by one stall, which doubles the time of the smallest filters.
    cdef volatile double* narrow = target
    if size <= 3:
        narrow[0], narrow[1], narrow[2] = source[0], source[1], source[2]
    else:
        memcpy(target, source, size * sizeof(double))

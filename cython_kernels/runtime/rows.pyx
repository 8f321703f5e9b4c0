"""Rows of readings in, rows of estimates out: the loop of `run` and of `replay`."""

cimport cython
from libc.math cimport fabs, isnan, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from ..core.kernel cimport DEGENERATE, INCONSISTENT, OK, REJECTED, REPAIRED, RESET, STALE, UNTRUSTED
from ..core.reading cimport NO_SENSOR, NO_SEQ, Reading, Stamp, stamp_from_ns
from ..numerics.memory cimport Arena
from ..shortcuts.shortcut cimport NOISE_ARRAY, READING_ARRAY, Route, follow, weight_of
from .sensors cimport BEYOND_RADIANS, INCREMENT, Sensor
from .stepper cimport PUBLIC_BITS
from .streams cimport SUSPECT_GAP, Streams
from .track cimport LONG_GAP, Lapse, Track, is_empty, keep_time, likely, unlikely, watches_of


@cython.final
cdef class RowFeeder:
    def __init__(self, Streams streams not None):
        cdef Sensor* sensor
        cdef Route* route
        cdef Lane* lane
        cdef int index
        self.streams, self.stepper, self.arena = streams, streams.stepper, Arena()
        self.own_given = self.arena.doubles(self.stepper.sensors.given_width)
        self.lanes = <Lane*>self.arena.take(self.stepper.sensors.count * sizeof(Lane))
        for index in range(self.stepper.sensors.count):
            sensor, route = &self.stepper.sensors.table[index], &self.stepper.shortcut.routes[index]
            interval, size = (sensor.period or 1) if sensor.kind == INCREMENT else 1, sensor.obs.size
            lane = &self.lanes[index]
            lane.sensor, lane.route = sensor, route if sensor.plain and route.step != NULL else NULL
            lane.scale, lane.weight = 1 / interval, weight_of(self.arena.copy_doubles([interval] * size), size)
            lane.variance = self.arena.copy_doubles([sensor.cov[c * size + c] * lane.scale for c in range(size)])
            lane.as_given = interval == 1 and not any([sensor.is_angle[c] for c in range(size)])

    cdef int feed(self, const Reading* row) noexcept nogil:
        return self.submit_each(row, NULL)

    cdef int feed_all(self, Rows rows, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t width = self.stepper.sensors.width, row = start
        cdef Reading reading
        self.single = self.stepper.sensors.count == 1 and self.streams.direct and rows.innovations == NULL
        while True:
            row = self.glide(&rows, row, stop)
            if row == stop:
                return self.status
            reading = self.row_at(&rows, row)
            if self.single:
                self.status = self.streams.submit(&reading)
            else:
                self.status = self.submit_each(&reading, rows.innovations + row * width if rows.innovations else NULL)
            rows.status[row] = self.status & PUBLIC_BITS
            self.write_estimate(&rows, row)
            row += 1

    cdef inline Reading row_at(self, const Rows* rows, Py_ssize_t row) noexcept nogil:
        cdef Py_ssize_t width = self.stepper.sensors.width
        cdef const double* z = rows.z + row * (width + self.stepper.sensors.given_width)
        cdef const double* u = rows.u + row * self.stepper.system.input_count if rows.u else NULL
        cdef Stamp stamp = Stamp(rows.t[row], 0, False) if rows.t else stamp_from_ns(rows.t_ns[row])
        return Reading(stamp, 0, NO_SEQ, 0, z, u, NULL, z + width, NULL)

    cdef Py_ssize_t glide(self, const Rows* rows, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        """Takes rows while each comes a usual gap after the last. Returns the first that it left.

        It does what `Streams.submit` and `Stepper.step` would, but asks once what cannot change from row to row.
        """
        if rows.t == NULL or not self.streams.is_settled() or self.stepper.track.usual_gap > LONG_GAP:
            return start
        if self.stepper.kernel is not self.stepper.own_kernel or self.stepper.awaits_start():
            return start
        self.aim_routes()
        return self.glide_for(rows, start, stop, self.stepper.sensors.count)

    cdef inline Py_ssize_t glide_for(
        self, const Rows* rows, Py_ssize_t start, Py_ssize_t stop, int count
    ) noexcept nogil:
        cdef bint has_more = rows.u != NULL or rows.innovations != NULL or rows.outputs != NULL or rows.modes != NULL
        if count == 1 and self.stepper.view.plain and not (has_more or self.stepper.has_extras):
            return glide_rows(self, rows, start, stop, 1, True)
        return glide_rows(self, rows, start, stop, count, False)

    cdef inline int coast(
        self, const Rows* rows, Py_ssize_t row, const double* u, double then, double dt
    ) noexcept nogil:
        """A row without a reading."""
        cdef Route* route = &self.stepper.shortcut.routes[NO_SENSOR]
        if route.step == NULL or not follow(route, u, then, dt, self.stepper.track.elapsed):
            return self.hand_over(rows, row, 0 if self.single else NO_SENSOR, then, dt, False)
        if self.single:
            self.stepper.watches().heard = self.stepper.track.elapsed
            self.lanes.sensor.tally.empty += 1
        self.stepper.record_route(route, NULL)
        if u != NULL:
            self.stepper.hold_inputs(u, self.stepper.held_inputs())
        return self.stepper.round_off(NULL, 0, OK) if self.stepper.has_extras else OK

    cdef void aim_routes(self) noexcept nogil:
        cdef const Lane* lane
        cdef int index
        self.stepper.aim(&self.stepper.shortcut.routes[NO_SENSOR], NULL)
        for index in range(self.stepper.sensors.count):
            lane = &self.lanes[index]
            if lane.route != NULL:
                self.stepper.aim(lane.route, lane.sensor)
                lane.route.arrays[NOISE_ARRAY], lane.route.weight = lane.variance, lane.weight

    cdef int hand_over(
        self, const Rows* rows, Py_ssize_t row, int index, double then, double dt, bint may_cut_short
    ) noexcept nogil:
        """Gives the stepper one sensor's part of a row whose time has been kept."""
        cdef Reading reading = self.row_at(rows, row)
        if index == NO_SENSOR:
            reading.sensor = NO_SENSOR
            return self.stepper.take(&reading, then, dt, OK, may_cut_short)
        cdef Sensor* sensor = self.lanes[index].sensor
        cdef int64_t fused = sensor.tally.fused
        reading = self.part_of(&reading, index)
        cdef int status = self.stepper.take(&reading, then, dt, OK, may_cut_short)
        if rows.innovations != NULL and (sensor.tally.fused != fused or status & REJECTED):
            write_innovations(sensor, rows.innovations + row * self.stepper.sensors.width + sensor.first)
        if may_cut_short and self.lanes[index].route != NULL:
            self.aim_routes()
        return status

    cdef inline Reading part_of(self, const Reading* row, int index) noexcept nogil:
        cdef const Sensor* sensor = &self.stepper.sensors.table[index]
        cdef Reading reading = row[0]
        cdef int k
        reading.sensor, reading.z = index, row.z + sensor.first
        reading.std = row.std + sensor.first if row.std != NULL else NULL
        if sensor.given_count and row.given != NULL:
            reading.given = self.own_given
            for k in range(sensor.given_count):
                self.own_given[k] = row.given[sensor.given_columns[k]]
        return reading

    cdef int submit_each(self, const Reading* row, double* innovations) noexcept nogil:
        """Fuses, in the config's order, each sensor that has a value in the row."""
        cdef Reading reading = row[0]
        cdef Sensor* sensor
        cdef int status = 0, latest, index
        cdef int64_t fused
        cdef int long_gap = STALE if self.stepper.is_long(self.stepper.gap(self.stepper.track, &row.stamp)) else 0
        reading.sensor = NO_SENSOR
        for index in range(self.stepper.sensors.count):
            sensor = &self.stepper.sensors.table[index]
            if not is_empty(sensor, row.z + sensor.first):
                reading, fused = self.part_of(row, index), sensor.tally.fused
                latest = self.streams.submit(&reading)
                status = merged(status, latest, long_gap)
                if innovations != NULL and (sensor.tally.fused != fused or latest & REJECTED):
                    write_innovations(sensor, innovations + sensor.first)
        return status if reading.sensor != NO_SENSOR else self.streams.submit(&reading)

    cdef inline void write_estimate(self, const Rows* rows, Py_ssize_t row) noexcept nogil:
        cdef const double* state = self.stepper.kernel.state
        cdef Py_ssize_t n = self.stepper.kernel.n, count
        if not self.stepper.view.plain:
            self.stepper.view.write_mean(state, rows.mean + row * self.stepper.mean_size)
            self.stepper.view.write_cov(state, rows.cov + row * n * n)
        else:
            write_plainly(state, n, rows, row)
        if unlikely(rows.outputs != NULL):
            count = 2 * self.stepper.output_count
            memcpy(rows.outputs + row * count, self.stepper.outputs(), count * sizeof(double))
        if unlikely(rows.modes != NULL):
            count = self.stepper.kernel.mode_count
            memcpy(rows.modes + row * count, self.stepper.modes(), count * sizeof(double))


cdef inline Py_ssize_t glide_rows(
    RowFeeder feeder, const Rows* rows, Py_ssize_t start, Py_ssize_t stop, int count, bint lean
) noexcept nogil:
    """With `lean` as a constant the compiler drops what would outweigh the smallest filters."""
    cdef Track* track = feeder.stepper.track
    cdef Py_ssize_t width = feeder.stepper.sensors.width, stride = width + feeder.stepper.sensors.given_width, row
    cdef double longest = min(feeder.stepper.max_gap, <double>LONG_GAP, feeder.stepper.shortcut.longest), then, dt
    cdef const double* state = feeder.stepper.kernel.state
    cdef Py_ssize_t n = feeder.stepper.kernel.n
    cdef const double* z
    cdef const double* u = NULL
    cdef const Lane* lanes = feeder.lanes
    cdef const Lane* lane
    cdef Route* route
    cdef Stamp stamp
    cdef Lapse lapse
    cdef int status = feeder.status, latest, index
    cdef bint is_ready = True, is_loaded
    for row in range(start, stop):
        stamp = Stamp(rows.t[row], 0, False)
        lapse, then = feeder.stepper.lapse(track, &stamp), track.elapsed
        dt = lapse.dt
        if unlikely(not 0 < dt <= min(longest, SUSPECT_GAP * track.usual_gap)):
            break
        if unlikely(not is_ready or feeder.stepper.is_off_grid(&stamp, lapse)):
            break
        keep_time(track, &stamp, lapse)
        if not lean and rows.u != NULL:
            u = rows.u + row * feeder.stepper.system.input_count
        status = OK
        for index in range(count):
            lane = &lanes[index]
            z, route = rows.z + row * stride + (lane.sensor.first if count > 1 else 0), lane.route
            if unlikely(isnan(z[0])) and is_empty(lane.sensor, z):
                continue
            is_loaded = route != NULL and is_ready and load_reading(lane, z)
            if unlikely(not (is_loaded and follow(route, u, then, dt, lapse.elapsed))):
                latest = feeder.hand_over(rows, row, index, then, dt, not is_loaded)
                is_ready = not feeder.stepper.awaits_start()
            else:
                watches_of(track)[index].heard = lapse.elapsed
                feeder.stepper.record_route(route, lane.sensor)
                if u != NULL and dt > 0:
                    feeder.stepper.hold_inputs(u, feeder.stepper.held_inputs())
                latest = OK
                if not lean and feeder.stepper.has_extras:
                    latest = feeder.stepper.round_off(lane.sensor, lane.sensor.size, OK)
                if not lean and rows.innovations != NULL:
                    write_whole_innovations(lane.sensor, rows.innovations + row * width + lane.sensor.first)
            status, then, dt = merged(status, latest, OK) if count > 1 and status else latest, track.elapsed, 0
        if dt > 0:
            status = feeder.coast(rows, row, u, then, dt)
            is_ready = not feeder.stepper.awaits_start()
        rows.status[row] = status & PUBLIC_BITS
        if lean:
            write_plainly(state, n, rows, row)
        else:
            feeder.write_estimate(rows, row)
    else:
        row = stop
    feeder.status = status
    return row


cdef inline void write_plainly(const double* state, Py_ssize_t n, const Rows* rows, Py_ssize_t row) noexcept nogil:
    if n == 1:
        rows.mean[row], rows.cov[row] = state[0], state[1]
    else:
        memcpy(rows.mean + row * n, state, n * sizeof(double))
        memcpy(rows.cov + row * n * n, state + n, n * n * sizeof(double))


cdef inline int merged(int status, int latest, int long_gap) noexcept nogil:
    """A sensor that was stale or in alarm before its turn in the row may not be so after it."""
    if status & (STALE | INCONSISTENT) and not status & (REPAIRED | RESET | DEGENERATE):
        status &= ~UNTRUSTED
    return latest | status & ~INCONSISTENT & (~STALE | long_gap)


cdef inline bint load_reading(const Lane* lane, const double* z) noexcept nogil:
    """False for an angle that the stepper would want to count. A missing component makes the route decline."""
    cdef const Sensor* sensor = lane.sensor
    cdef Py_ssize_t c
    if likely(lane.as_given):
        lane.route.arrays[READING_ARRAY] = <double*>z
        return True
    for c in range(sensor.size):
        if unlikely(not fabs(z[c]) <= BEYOND_RADIANS) and sensor.is_angle[c]:
            return False
        sensor.obs.z[c] = z[c] * lane.scale
    lane.route.arrays[READING_ARRAY] = sensor.obs.z
    return True


cdef void write_whole_innovations(const Sensor* sensor, double* out) noexcept nogil:
    cdef int c
    for c in range(sensor.size):
        out[c] = sensor.obs.innovation[c] / sqrt(sensor.obs.spread[c])


cdef void write_innovations(const Sensor* sensor, double* out) noexcept nogil:
    cdef int k
    for k in range(sensor.obs.count):
        out[sensor.column[sensor.obs.index[k]]] = sensor.obs.innovation[k] / sqrt(sensor.obs.spread[k])

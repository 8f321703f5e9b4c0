"""Rows of readings in, rows of estimates out: the loop of `run` and of `replay`."""

from libc.stdint cimport int64_t
from libc.string cimport memcpy

from ..core.reading cimport NO_SENSOR, NO_SEQ, Stamp, stamp_from_ns
from ..core.rules cimport OK, PUBLIC_BITS, RESET, SUSPECT_GAP, rt_row_status
from ..numerics.memory cimport claim_pages
from .filter_state cimport FilterState, keep_time, likely, unlikely
from .row_arrays cimport prepare_to_write, write_plainly
from .sensors cimport Sensor, has_innovations, is_empty, observe_usual, write_innovations


cdef class RowFeeder:
    def __init__(self, Streams streams not None):
        self.streams, self.stepper, self.arena = streams, streams.stepper, Arena()
        self.own_given = self.arena.doubles(self.stepper.sensors.given_width)
        self.contexts = <StepContext*>self.arena.take((1 + self.stepper.sensors.count) * sizeof(StepContext)) + 1

    cdef int feed(self, const Reading* row) noexcept nogil:
        return self.submit_each(row, NULL)

    cdef int feed_all(self, Rows rows, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t width = self.stepper.sensors.width, row = start
        cdef Reading reading
        cdef Py_ssize_t n = self.stepper.kernel.n, size = self.stepper.mean_size
        claim_pages(rows.mean + start * size, rows.mean + stop * size)
        claim_pages(rows.cov + start * n * n, rows.cov + stop * n * n)
        claim_pages(rows.status + start, rows.status + stop)
        self.single = self.stepper.sensors.count == 1 and self.streams.direct and rows.innovations == NULL
        while True:
            row = self.run_in_order(&rows, row, stop)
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
        cdef Reading reading = Reading(Stamp(0, 0, False), 0, NO_SEQ, 0, z, u, NULL, z + width, NULL)
        reading.stamp = Stamp(rows.t[row], 0, False) if rows.t else stamp_from_ns(rows.t_ns[row])
        return reading

    cdef Py_ssize_t run_in_order(self, const Rows* rows, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        """Takes rows while each comes a usual gap after the last, which leaves the stream nothing to sort out.

        Returns the first row that it left.
        """
        if rows.t == NULL or not self.streams.is_settled():
            return start
        if self.stepper.kernel is not self.stepper.own_kernel or self.stepper.awaits_start():
            return start
        cdef Py_ssize_t index
        for index in range(NO_SENSOR, self.stepper.sensors.count):
            self.contexts[index] = self.stepper.context_of(index)
        cdef bint has_more = rows.innovations != NULL or rows.outputs != NULL or rows.modes != NULL
        if has_more or self.stepper.sensors.count > 1 or not self.stepper.view.plain:
            return self.run_shaped(rows, start, stop, False, False)
        cdef int columns = self.stepper.sensors.width + self.stepper.sensors.given_width
        if self.stepper.kernel.n == columns == 1 and self.stepper.period == 0 and rows.u == NULL:
            return self.run_shaped(rows, start, stop, True, True)
        return self.run_shaped(rows, start, stop, True, False)

    cdef inline Py_ssize_t run_shaped(
        self, const Rows* rows, Py_ssize_t row, Py_ssize_t stop, bint is_bare, bint is_scalar
    ) noexcept nogil:
        """Bare rows have one sensor, and want only the kernel's mean and covariance. Scalar ones also have one state,
        one column and no period. With these as constants, the compiler drops what would outweigh the smallest filters.
        """
        cdef StepContext context = self.contexts[0]
        cdef FilterState* filter = context.filter
        cdef const double* state = self.stepper.kernel.state
        cdef const double* u = NULL
        cdef Py_ssize_t n = 1 if is_scalar else self.stepper.kernel.n, size = self.stepper.sensors.width
        cdef Py_ssize_t stride = 1 if is_scalar else size + self.stepper.sensors.given_width
        cdef int status = self.status
        while row < stop:
            stamp, then = Stamp(rows.t[row], 0, False), filter.elapsed
            time_step = self.stepper.started_time_step(filter, &stamp)
            if unlikely(not 0 < time_step.dt <= min(self.stepper.longest_in_order, SUSPECT_GAP * filter.usual_gap)):
                break
            if not is_scalar and unlikely(self.stepper.is_off_grid(&stamp, time_step)):
                break
            # A filter that has been reset may be waiting for its first reading again.
            if unlikely(status & RESET) and self.stepper.awaits_start():
                break
            keep_time(filter, &stamp, time_step)
            if not is_scalar and rows.u != NULL:
                u = rows.u + row * self.stepper.system.input_count
            if is_bare and likely(observe_usual(context.sensor, rows.z + row * stride, 1 if is_scalar else size)):
                context.health.heard = time_step.elapsed
                status = self.stepper.advance(context, u, then, time_step.dt, OK)
            else:
                status = self.take_row(rows, row, rows.z + row * stride, u, then, time_step.dt)
            rows.status[row] = status & PUBLIC_BITS
            if not is_bare:
                self.write_estimate(rows, row)
            else:
                prepare_to_write(rows.mean + row * n, rows.cov + row * n * n, n)
                write_plainly(state, n, rows.mean + row * n, rows.cov + row * n * n)
            row += 1
        self.status = status
        return row

    cdef inline int take_row(
        self, const Rows* rows, Py_ssize_t row, const double* z, const double* u, double then, double dt
    ) noexcept nogil:
        """As `submit_each`, for a row whose time has been kept."""
        cdef int status = OK, latest
        cdef Py_ssize_t index
        for index in range(self.stepper.sensors.count):
            context = &self.contexts[index]
            sensor = context.sensor
            fused = sensor.counters.fused
            if likely(observe_usual(sensor, z + sensor.first, sensor.size) and not status & RESET):
                context.health.heard = context.filter.elapsed
                latest = self.stepper.advance(context[0], u, then, dt, OK)
            elif is_empty(sensor, z + sensor.first):
                continue
            else:
                latest = self.hand_over(rows, row, index, then, dt)
            if unlikely(rows.innovations != NULL) and has_innovations(sensor, fused, latest):
                write_innovations(sensor, rows.innovations + row * self.stepper.sensors.width)
            # The row's inputs are held from here on.
            status, then, dt, u = rt_row_status(status, latest, False), context.filter.elapsed, 0, NULL
        if dt == 0:
            return status
        if self.single:
            self.stepper.sensor_health().heard = self.stepper.filter.elapsed
            self.stepper.sensors.table.counters.empty += 1
        return self.stepper.advance(self.contexts[<Py_ssize_t>NO_SENSOR], u, then, dt, OK)

    cdef int hand_over(self, const Rows* rows, Py_ssize_t row, int index, double then, double dt) noexcept nogil:
        """Gives the stepper one sensor's part of a row whose time has been kept."""
        cdef Reading reading = self.row_at(rows, row)
        reading = self.part_of(&reading, index)
        return self.stepper.take(&reading, then, dt, OK)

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
        cdef bint long_gap = self.stepper.is_long(self.stepper.gap(self.stepper.filter, &row.stamp))
        reading.sensor = NO_SENSOR
        for index in range(self.stepper.sensors.count):
            sensor = &self.stepper.sensors.table[index]
            if not is_empty(sensor, row.z + sensor.first):
                reading, fused = self.part_of(row, index), sensor.counters.fused
                latest = self.streams.submit(&reading)
                status = rt_row_status(status, latest, long_gap)
                if innovations != NULL and has_innovations(sensor, fused, latest):
                    write_innovations(sensor, innovations)
        return status if reading.sensor != NO_SENSOR else self.streams.submit(&reading)

    cdef inline void write_estimate(self, const Rows* rows, Py_ssize_t row) noexcept nogil:
        cdef const double* state = self.stepper.kernel.state
        cdef Py_ssize_t n = self.stepper.kernel.n, count
        prepare_to_write(rows.mean + row * self.stepper.mean_size, rows.cov + row * n * n, n)
        if not self.stepper.view.plain:
            self.stepper.view.write_mean(state, rows.mean + row * self.stepper.mean_size)
            self.stepper.view.write_cov(state, rows.cov + row * n * n)
        else:
            write_plainly(state, n, rows.mean + row * n, rows.cov + row * n * n)
        if unlikely(rows.outputs != NULL):
            count = 2 * self.stepper.output_count
            memcpy(rows.outputs + row * count, self.stepper.outputs(), count * sizeof(double))
        if unlikely(rows.modes != NULL):
            count = self.stepper.kernel.mode_count
            memcpy(rows.modes + row * count, self.stepper.modes(), count * sizeof(double))

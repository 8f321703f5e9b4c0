"""Rows of readings in, rows of estimates out: the loop of `run` and of `replay`."""

cimport cython
from libc.math cimport isnan, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from ..core.kernel cimport DEGENERATE, INCONSISTENT, REJECTED, REPAIRED, RESET, STALE, UNTRUSTED
from ..core.reading cimport NO_SENSOR, NO_SEQ, Reading, Stamp, stamp_from_ns
from ..numerics.memory cimport Arena
from .sensors cimport Sensor
from .stepper cimport PUBLIC_BITS
from .streams cimport Streams
from .track cimport Lapse, likely, unlikely


@cython.final
cdef class RowFeeder:
    def __init__(self, Streams streams not None):
        self.streams, self.stepper, self.arena = streams, streams.stepper, Arena()
        self.own_given = self.arena.doubles(self.stepper.sensors.given_width)

    cdef int feed(self, const Reading* row) noexcept nogil:
        return self.submit_each(row, NULL)

    cdef int feed_all(self, Rows rows, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t width = self.stepper.sensors.width, inputs = self.stepper.system.input_count, row
        cdef Py_ssize_t stride = width + self.stepper.sensors.given_width
        cdef bint single = self.stepper.sensors.count == 1 and self.streams.direct and rows.innovations == NULL
        cdef Reading reading = Reading(Stamp(0, 0, False), 0, NO_SEQ, 0, NULL, NULL, NULL, NULL, NULL)
        cdef int status = 0
        for row in range(start, stop):
            if rows.t != NULL:
                reading.stamp.seconds = rows.t[row]
            else:
                reading.stamp = stamp_from_ns(rows.t_ns[row])
            reading.z = rows.z + row * stride
            reading.given = reading.z + width
            if rows.u != NULL:
                reading.u = rows.u + row * inputs
            if single:
                status = self.submit(&reading)
            else:
                status = self.submit_each(&reading, rows.innovations + row * width if rows.innovations else NULL)
            rows.status[row] = status & PUBLIC_BITS
            self.write_estimate(&rows, row)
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

    cdef inline int submit_each(self, const Reading* row, double* innovations) noexcept nogil:
        """Fuses, in the config's order, each sensor that has a value in the row."""
        cdef Reading reading = row[0]
        cdef Sensor* sensor
        cdef int status = 0, latest, index, c
        cdef int64_t fused
        cdef int long_gap = STALE if self.stepper.is_long(self.stepper.gap(self.stepper.track, &row.stamp)) else 0
        reading.sensor = NO_SENSOR
        for index in range(self.stepper.sensors.count):
            sensor = &self.stepper.sensors.table[index]
            for c in range(sensor.size):
                if not isnan(row.z[sensor.first + c]):
                    reading, fused = self.part_of(row, index), sensor.tally.fused
                    latest = self.submit(&reading)
                    # A sensor that was stale or in alarm before its turn in the row may not be so after it.
                    if status & (STALE | INCONSISTENT) and not status & (REPAIRED | RESET | DEGENERATE):
                        status &= ~UNTRUSTED
                    status = latest | status & ~INCONSISTENT & (~STALE | long_gap)
                    if innovations != NULL and (sensor.tally.fused != fused or latest & REJECTED):
                        write_innovations(sensor, innovations + sensor.first)
                    break
        return status if reading.sensor != NO_SENSOR else self.streams.submit(&reading)

    cdef inline int submit(self, const Reading* reading) noexcept nogil:
        """`Streams.submit`, with the stepper inline."""
        cdef Lapse lapse = self.stepper.lapse(self.stepper.track, &reading.stamp)
        if likely(self.streams.is_plainly_next(reading, lapse)):
            return self.stepper.take_step(reading, lapse)
        return self.streams.sort_out(reading)

    cdef inline void write_estimate(self, const Rows* rows, Py_ssize_t row) noexcept nogil:
        cdef const double* state = self.stepper.kernel.state
        cdef Py_ssize_t n = self.stepper.kernel.n, count
        if not self.stepper.view.plain:
            self.stepper.view.write_mean(state, rows.mean + row * self.stepper.mean_size)
            self.stepper.view.write_cov(state, rows.cov + row * n * n)
        elif n == 1:
            rows.mean[row], rows.cov[row] = state[0], state[1]
        else:
            memcpy(rows.mean + row * n, state, n * sizeof(double))
            memcpy(rows.cov + row * n * n, state + n, n * n * sizeof(double))
        if unlikely(rows.outputs != NULL):
            count = 2 * self.stepper.output_count
            memcpy(rows.outputs + row * count, self.stepper.outputs(), count * sizeof(double))
        if unlikely(rows.modes != NULL):
            count = self.stepper.kernel.mode_count
            memcpy(rows.modes + row * count, self.stepper.modes(), count * sizeof(double))


cdef void write_innovations(const Sensor* sensor, double* out) noexcept nogil:
    cdef int k
    for k in range(sensor.obs.count):
        out[sensor.column[sensor.obs.index[k]]] = sensor.obs.innovation[k] / sqrt(sensor.obs.spread[k])

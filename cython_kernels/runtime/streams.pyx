"""Real streams: late readings, duplicates, wild stamps and clocks that step back. docs/streams.md has the rules."""

from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.string cimport memcpy, memset

from ..core.reading cimport NO_SENSOR, shifted
from ..core.rules cimport (
    DROPPED,
    FAILED,
    NO_JUMP,
    OK,
    REPAIRED,
    RESET,
    UNTRUSTED,
    rt_jump,
    rt_late_cure,
    rt_late_run,
    rt_needs_run,
)
from ..numerics.memory cimport padded
from .between_steps cimport assign_states, forecast_to
from .sequence cimport Channel, count_lost, is_duplicate


cdef class Streams:
    def __init__(self, Stepper stepper not None, Py_ssize_t count, Py_ssize_t most_bytes):
        cdef Py_ssize_t counters = sizeof(Sequence) + (1 + stepper.sensors.count) * sizeof(Channel), index
        self.stepper, self.count, self.arena = stepper, count, stepper.arena
        spec = stepper.system.spec
        self.max_lag, self.reset_after, self.history = spec.max_lag, spec.reset_after, History(stepper, spec.history)
        self.direct = not self.max_lag and not any([sensor_spec.offset for sensor_spec in spec.sensors])
        self.core_size = sizeof(StreamHeader) + 2 * stepper.filter_size + 8 * padded(counters // 8)
        self.record_size = self.core_size + self.history.size
        if <double>count * self.record_size > most_bytes:
            raise MemoryError(<double>count * self.record_size)
        self.records = <char*>self.arena.take(count * self.record_size)
        self.scratch = <FilterState*>self.arena.take(stepper.filter_size)
        for index in range(count - 1, -1, -1):
            self.select(index)
            self.clear()

    def dump(self, Py_ssize_t index):
        if not 0 <= index < self.count:
            raise IndexError(index)
        return PyBytes_FromStringAndSize(self.records + index * self.record_size, self.record_size)

    def restore(self, Py_ssize_t index, bytes record not None):
        """A record with a history of another depth comes back without it. Shorter states are filled with zeros."""
        cdef const char* source = record
        cdef Py_ssize_t size = self.stepper.filter_size, stored = 0
        if len(record) >= <Py_ssize_t>sizeof(StreamHeader):
            stored = (<StreamHeader*>source).filter_size or self.stepper.format1_filter_size
        cdef Py_ssize_t core_size = self.core_size - 2 * (size - stored), buffered_size = self.history.buffered_size
        cdef bint fits = stored in (size, self.stepper.format1_filter_size) and len(record) >= core_size
        if not 0 <= index < self.count or not fits:
            raise ValueError("the saved state does not fit this filter")
        cdef Py_ssize_t slots = self.history.depth + 1, annex = self.history.size - slots * (buffered_size + size)
        cdef Py_ssize_t beyond = len(record) - core_size - slots * (buffered_size + stored)
        cdef StreamHeader* header = <StreamHeader*>(self.records + index * self.record_size)
        cdef char* target = <char*>header
        copy_part(&target, &source, sizeof(StreamHeader) + stored, sizeof(StreamHeader) + size)
        copy_part(&target, &source, stored, size)
        copy_part(
            &target, &source, core_size - sizeof(StreamHeader) - 2 * stored,
            self.core_size - sizeof(StreamHeader) - 2 * size,
        )
        # Format 1 has no annex to its history.
        if self.history.depth and beyond == (annex if header.filter_size else 0):
            for _ in range(slots):
                copy_part(&target, &source, buffered_size + stored, buffered_size + size)
            copy_part(&target, &source, beyond, annex)
        else:
            header.ring = Ring(0, 0)
        header.filter_size = size

    def lost(self):
        cdef Py_ssize_t index
        cdef int64_t total = 0
        with nogil:
            for index in range(self.count):
                total += count_lost(
                    self.sequence(<StreamHeader*>(self.records + index * self.record_size)), self.stepper.sensors.count
                )
        return total

    cdef FilterState* before_jump(self) noexcept nogil:
        return <FilterState*>(<char*>(self.header + 1) + self.stepper.filter_size)

    cdef Sequence* sequence(self, StreamHeader* header) noexcept nogil:
        return <Sequence*>(<char*>(header + 1) + 2 * self.stepper.filter_size)

    cdef void reset(self, int pending) noexcept nogil:
        memset(self.header, 0, sizeof(StreamHeader))
        memcpy(self.header + 1, self.stepper.fresh, self.stepper.filter_size)
        self.header.pending = self.header.unsettled = pending
        self.header.filter_size = self.stepper.filter_size

    cdef int assign(self, const double* request) noexcept nogil:
        if assign_states(self.stepper, request) & FAILED:
            return FAILED
        self.header.jump, self.header.ring = NO_JUMP, Ring(0, 0)
        return OK

    cdef void clear(self) noexcept nogil:
        memset(self.header, 0, self.core_size)
        self.reset(0)

    cdef int forecast(self, const Stamp* stamp) noexcept nogil:
        memcpy(self.scratch, self.header + 1, self.stepper.filter_size)
        self.stepper.select(self.scratch)
        return forecast_to(self.stepper, stamp)

    cdef int sort_out(self, const Reading* given) noexcept nogil:
        cdef Reading reading = given[0]
        cdef int status
        if reading.seq != NO_SEQ and is_duplicate(self.sequence(self.header), &reading):
            self.events.duplicate += 1
            return DROPPED
        if not self.direct:
            self.history.ring, self.history.entries = &self.header.ring, <char*>self.header + self.core_size
            if reading.sensor != NO_SENSOR and self.stepper.sensors.table[reading.sensor].offset != 0:
                reading.stamp = shifted(&given.stamp, self.stepper.sensors.table[reading.sensor].offset)
        cdef double gap = self.stepper.gap(self.stepper.filter, &reading.stamp)
        status = self.take_in_order(&reading, gap) if gap >= 0 else self.take_late(&reading, -gap)
        if status & DROPPED:
            self.events.late += 1
        else:
            status |= self.header.pending
            self.header.pending = self.header.late_run = 0
        self.header.unsettled = self.header.jump | self.header.late_run | self.header.pending
        return status

    cdef int take_in_order(self, const Reading* reading, double gap) noexcept nogil:
        cdef int jump = rt_jump(gap, self.stepper.filter.usual_gap, self.stepper.max_gap)
        if jump != NO_JUMP:
            memcpy(self.before_jump(), self.stepper.filter, self.stepper.filter_size)
        if gap > 0:
            self.header.jump = jump
        return self.history.append(reading) if self.history.depth else self.stepper.apply(reading)

    cdef int take_late(self, const Reading* reading, double lag) noexcept nogil:
        cdef int status
        if lag <= self.max_lag * (1 + 1e-9):
            status = self.history.insert(reading)
            if not status & DROPPED:
                self.events.refiltered += 1
                self.header.jump = NO_JUMP
            return status
        cdef bint follows_on = self.stepper.gap(self.before_jump(), &reading.stamp) >= 0
        cdef int cure = rt_late_cure(self.header.jump, follows_on, self.stepped_back(reading, lag))
        if not cure or rt_needs_run(cure, self.header.jump) and not self.run_is_long(reading):
            return DROPPED
        if cure == REPAIRED:
            self.events.wild_stamps += 1
            memcpy(self.stepper.filter, self.before_jump(), self.stepper.filter_size)
            self.header.jump, self.header.ring = NO_JUMP, Ring(0, 0)
            self.header.pending |= REPAIRED
        else:
            self.events.clock_resets += 1
            self.reset(RESET | UNTRUSTED)
            if self.stepper.gap(self.stepper.filter, &reading.stamp) < 0:
                self.stepper.begin(&reading.stamp)
        return self.take_in_order(reading, self.stepper.gap(self.stepper.filter, &reading.stamp))

    cdef bint stepped_back(self, const Reading* reading, double lag) noexcept nogil:
        """Older than its own sensor's latest reading. A sensor that merely lags behind the others is not."""
        if reading.sensor == NO_SENSOR:
            return False
        return self.stepper.filter.elapsed - lag < self.stepper.sensor_health()[reading.sensor].heard

    cdef bint run_is_long(self, const Reading* reading) noexcept nogil:
        self.header.late_run = rt_late_run(self.header.late_run, reading.stamp.seconds - self.header.late_stamp)
        self.header.late_stamp = reading.stamp.seconds
        return self.header.late_run >= self.reset_after


cdef void copy_part(char** target, const char** source, Py_ssize_t size, Py_ssize_t room) noexcept nogil:
    memcpy(target[0], source[0], size)
    memset(target[0] + size, 0, room - size)
    target[0], source[0] = target[0] + room, source[0] + size

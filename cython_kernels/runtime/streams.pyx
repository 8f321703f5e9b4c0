"""Real streams: late readings, duplicates, wild stamps and clocks that step back. docs/streams.md has the rules."""

cimport cython
from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from ..core.kernel cimport DROPPED, FAILED, OK, REPAIRED, RESET, UNTRUSTED
from ..core.reading cimport NO_SENSOR, NO_SEQ, Reading, Stamp, shifted
from ..numerics.memory cimport padded
from .between_steps cimport assign_states, forecast_to
from .history cimport History, Ring
from .sequence cimport Channel, Sequence, count_lost, is_duplicate
from .stepper cimport Stepper, Track

cdef enum:
    NO_JUMP, SUSPECT_JUMP, WILD_JUMP


@cython.final
cdef class Streams:
    def __init__(self, Stepper stepper not None, config, Py_ssize_t count, Py_ssize_t most_bytes):
        cdef Py_ssize_t counters = sizeof(Sequence) + (1 + stepper.sensors.count) * sizeof(Channel), index
        self.stepper, self.count, self.arena = stepper, count, stepper.arena
        self.max_lag, self.reset_after = config.timing.max_lag, config.timing.reset_after
        self.history = History(stepper, config.timing.history if self.max_lag else 0)
        self.direct = not self.max_lag and not any([sensor.offset for sensor in config.sensors])
        self.core_size = sizeof(Book) + 2 * stepper.track_size + 8 * padded(counters // 8)
        self.record_size = self.core_size + self.history.size
        if <double>count * self.record_size > most_bytes:
            raise MemoryError(<double>count * self.record_size)
        self.records = <char*>self.arena.take(count * self.record_size)
        self.scratch = <Track*>self.arena.take(stepper.track_size)
        for index in range(count - 1, -1, -1):
            self.select(index)
            self.clear()

    def dump(self, Py_ssize_t index):
        if not 0 <= index < self.count:
            raise IndexError(index)
        return PyBytes_FromStringAndSize(self.records + index * self.record_size, self.record_size)

    def restore(self, Py_ssize_t index, bytes record not None):
        """A record with a history of another depth comes back without it. Shorter tracks are filled with zeros."""
        cdef const char* source = record
        cdef Py_ssize_t size = self.stepper.track_size, stored = 0
        if len(record) >= <Py_ssize_t>sizeof(Book):
            stored = (<Book*>source).track_size or self.stepper.first_track_size
        cdef Py_ssize_t core_size = self.core_size - 2 * (size - stored), note_size = self.history.note_size
        cdef bint fits = stored in (size, self.stepper.first_track_size) and len(record) >= core_size
        if not 0 <= index < self.count or not fits:
            raise ValueError("the saved state does not fit this filter")
        cdef Py_ssize_t slots = self.history.depth + 1, annex = self.history.size - slots * (note_size + size)
        cdef Py_ssize_t beyond = len(record) - core_size - slots * (note_size + stored)
        cdef Book* book = <Book*>(self.records + index * self.record_size)
        cdef char* target = <char*>book
        copy_part(&target, &source, sizeof(Book) + stored, sizeof(Book) + size)
        copy_part(&target, &source, stored, size)
        copy_part(&target, &source, core_size - sizeof(Book) - 2 * stored, self.core_size - sizeof(Book) - 2 * size)
        # Format 1 has no annex to its history.
        if self.history.depth and beyond == (annex if book.track_size else 0):
            for _ in range(slots):
                copy_part(&target, &source, note_size + stored, note_size + size)
            copy_part(&target, &source, beyond, annex)
        else:
            book.ring = Ring(0, 0)
        book.track_size = size

    def lost(self):
        cdef Py_ssize_t index
        cdef int64_t total = 0
        with nogil:
            for index in range(self.count):
                total += count_lost(
                    self.sequence(<Book*>(self.records + index * self.record_size)), self.stepper.sensors.count
                )
        return total

    cdef Track* before_jump(self) noexcept nogil:
        return <Track*>(<char*>(self.book + 1) + self.stepper.track_size)

    cdef Sequence* sequence(self, Book* book) noexcept nogil:
        return <Sequence*>(<char*>(book + 1) + 2 * self.stepper.track_size)

    cdef void reset(self, int pending) noexcept nogil:
        memset(self.book, 0, sizeof(Book))
        memcpy(self.book + 1, self.stepper.fresh, self.stepper.track_size)
        self.book.pending = self.book.unsettled = pending
        self.book.track_size = self.stepper.track_size

    cdef int assign(self, const double* request) noexcept nogil:
        if assign_states(self.stepper, request) & FAILED:
            return FAILED
        self.book.jump, self.book.ring = NO_JUMP, Ring(0, 0)
        return OK

    cdef void clear(self) noexcept nogil:
        memset(self.book, 0, self.core_size)
        self.reset(0)

    cdef int forecast(self, const Stamp* stamp) noexcept nogil:
        memcpy(self.scratch, self.book + 1, self.stepper.track_size)
        self.stepper.select(self.scratch)
        return forecast_to(self.stepper, stamp)

    cdef int sort_out(self, const Reading* given) noexcept nogil:
        cdef Reading reading = given[0]
        cdef int status
        if reading.seq != NO_SEQ and is_duplicate(self.sequence(self.book), &reading):
            self.events.duplicate += 1
            return DROPPED
        if not self.direct:
            self.history.ring, self.history.entries = &self.book.ring, <char*>self.book + self.core_size
            if reading.sensor != NO_SENSOR and self.stepper.sensors.table[reading.sensor].offset != 0:
                reading.stamp = shifted(&given.stamp, self.stepper.sensors.table[reading.sensor].offset)
        cdef double gap = self.stepper.gap(self.stepper.track, &reading.stamp)
        status = self.take_in_order(&reading, gap) if gap >= 0 else self.take_late(&reading, -gap)
        if status & DROPPED:
            self.events.late += 1
        else:
            status |= self.book.pending
            self.book.pending = self.book.late_run = 0
        self.book.unsettled = self.book.jump | self.book.late_run | self.book.pending
        return status

    cdef int take_in_order(self, const Reading* reading, double gap) noexcept nogil:
        """A jump keeps the track from before it, until a later stamp confirms that time has really moved on."""
        cdef double usual = self.stepper.track.usual_gap
        if gap > SUSPECT_GAP * usual:
            memcpy(self.before_jump(), self.stepper.track, self.stepper.track_size)
            self.book.jump = WILD_JUMP if gap > WILD_GAP * usual > 0 or self.stepper.is_long(gap) else SUSPECT_JUMP
        elif gap > 0:
            self.book.jump = NO_JUMP
        return self.history.append(reading) if self.history.depth else self.stepper.apply(reading)

    cdef int take_late(self, const Reading* reading, double lag) noexcept nogil:
        cdef int status
        if lag <= self.max_lag * (1 + 1e-9):
            status = self.history.insert(reading)
            if not status & DROPPED:
                self.events.refiltered += 1
                self.book.jump = NO_JUMP
            return status
        if self.book.jump != NO_JUMP and self.stepper.gap(self.before_jump(), &reading.stamp) >= 0:
            if self.book.jump == SUSPECT_JUMP and not self.run_is_long(reading):
                return DROPPED
            self.events.wild_stamps += 1
            memcpy(self.stepper.track, self.before_jump(), self.stepper.track_size)
            self.book.jump, self.book.ring, self.book.pending = NO_JUMP, Ring(0, 0), self.book.pending | REPAIRED
        elif self.stepped_back(reading, lag) and self.run_is_long(reading):
            self.events.clock_resets += 1
            self.reset(RESET | UNTRUSTED)
            if self.stepper.gap(self.stepper.track, &reading.stamp) < 0:
                self.stepper.begin(&reading.stamp)
        else:
            return DROPPED
        return self.take_in_order(reading, self.stepper.gap(self.stepper.track, &reading.stamp))

    cdef bint stepped_back(self, const Reading* reading, double lag) noexcept nogil:
        """Older than its own sensor's latest reading. A sensor that merely lags behind the others is not."""
        if reading.sensor == NO_SENSOR:
            return False
        return self.stepper.track.elapsed - lag < self.stepper.watches()[reading.sensor].heard

    cdef bint run_is_long(self, const Reading* reading) noexcept nogil:
        """Counts late readings with rising stamps and no good one between them."""
        if self.book.late_run == 0 or reading.stamp.seconds < self.book.late_stamp:
            self.book.late_run = 1
        elif reading.stamp.seconds > self.book.late_stamp:
            self.book.late_run += 1
        self.book.late_stamp = reading.stamp.seconds
        return self.book.late_run >= self.reset_after


cdef void copy_part(char** target, const char** source, Py_ssize_t size, Py_ssize_t room) noexcept nogil:
    memcpy(target[0], source[0], size)
    memset(target[0] + size, 0, room - size)
    target[0], source[0] = target[0] + room, source[0] + size

"""Re-filtering for late readings, in fixed memory."""

cimport cython
from libc.string cimport memcpy

from ..core.kernel cimport DEGENERATE, DROPPED, RESET, STALE, UNTRUSTED
from ..core.reading cimport NO_SENSOR, NO_SEQ, Reading, between
from ..numerics.memory cimport padded
from .stepper cimport Stepper, Track


@cython.final
cdef class History:
    def __init__(self, Stepper stepper not None, Py_ssize_t depth):
        self.stepper, self.depth = stepper, depth
        self.note_size = 8 * padded(sizeof(Note) // 8 + 2 * stepper.system.widest + stepper.system.input_count)
        # One spare entry gives an insertion room before the oldest is forgotten.
        self.size = (depth + 1) * (self.note_size + stepper.track_size) if depth else 0

    cdef Note* note(self, Py_ssize_t position) noexcept nogil:
        cdef Py_ssize_t slot = (self.ring.oldest + position) % (self.depth + 1)
        return <Note*>(self.entries + slot * (self.note_size + self.stepper.track_size))

    cdef char* snapshot(self, Py_ssize_t position) noexcept nogil:
        return <char*>self.note(position) + self.note_size

    cdef int append(self, const Reading* reading) noexcept nogil:
        self.write(self.note(self.ring.count), reading)
        cdef int status = self.replay(self.ring.count)
        self.ring.count += 1
        self.forget_oldest()
        return status

    cdef int insert(self, const Reading* reading) noexcept nogil:
        cdef Py_ssize_t place = self.ring.count, position
        cdef int status, later = 0
        while place > 0 and between(&self.note(place - 1).stamp, &reading.stamp) < 0:
            place -= 1
        if place == self.ring.count or self.stepper.gap(<Track*>self.snapshot(place), &reading.stamp) < 0:
            return DROPPED
        for position in range(self.ring.count, place, -1):
            memcpy(self.note(position), self.note(position - 1), self.note_size)
        self.ring.count += 1
        self.write(self.note(place), reading)
        memcpy(self.stepper.track, self.snapshot(place), self.stepper.track_size)
        status = self.replay(place)
        cdef double nis = self.stepper.nis
        self.stepper.tallying = False
        for position in range(place + 1, self.ring.count):
            later = self.replay(position)
        self.stepper.tallying, self.stepper.nis = True, nis
        self.forget_oldest()
        # The estimate is for the present, so its health is that of the last step.
        return status & ~STALE | later & (STALE | RESET | DEGENERATE | UNTRUSTED)

    cdef void forget_oldest(self) noexcept nogil:
        if self.ring.count > self.depth:
            self.ring.oldest, self.ring.count = (self.ring.oldest + 1) % (self.depth + 1), self.depth

    cdef void write(self, Note* note, const Reading* reading) noexcept nogil:
        cdef double* values = <double*>(note + 1)
        cdef int widest = self.stepper.system.widest
        cdef int size = self.stepper.sensors.table[reading.sensor].size if reading.sensor != NO_SENSOR else 0
        note[0] = Note(reading.stamp, reading.sensor, reading.interval, reading.std != NULL, reading.u != NULL)
        if size:
            memcpy(values, reading.z, size * sizeof(double))
        if note.has_std:
            memcpy(values + widest, reading.std, size * sizeof(double))
        if note.has_u:
            memcpy(values + 2 * widest, reading.u, self.stepper.system.input_count * sizeof(double))

    cdef int replay(self, Py_ssize_t position) noexcept nogil:
        cdef Note* note = self.note(position)
        cdef const double* values = <double*>(note + 1)
        cdef int widest = self.stepper.system.widest
        cdef Reading reading = Reading(note.stamp, note.sensor, NO_SEQ, note.interval, values, NULL, NULL, NULL, NULL)
        if note.has_std:
            reading.std = values + widest
        if note.has_u:
            reading.u = values + 2 * widest
        memcpy(self.snapshot(position), self.stepper.track, self.stepper.track_size)
        return self.stepper.apply(&reading)

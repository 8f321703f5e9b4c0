"""Re-filtering for late readings, in fixed memory."""

from libc.string cimport memcpy

from ..core.reading cimport NO_SENSOR, NO_SEQ, between
from ..core.rules cimport DEGENERATE, DROPPED, INCONSISTENT, RESET, STALE, UNTRUSTED, rt_lasting_status
from ..numerics.memory cimport padded
from .sensors cimport Sensor
from .stepper cimport FilterState

cdef enum:
    SENSORS_NOISE, OWN_STD, OWN_COV


cdef class History:
    def __init__(self, Stepper stepper not None, Py_ssize_t depth):
        self.stepper, self.depth = stepper, depth
        cdef Py_ssize_t values = 2 * stepper.system.widest + stepper.system.input_count
        self.buffered_size = 8 * padded(sizeof(BufferedMeasurement) // 8 + values)
        cdef const Sensor* sensor
        cdef Py_ssize_t size, i
        for i in range(stepper.sensors.count):
            sensor, size = &stepper.sensors.table[i], stepper.sensors.table[i].obs.size
            self.annex_size = max(self.annex_size, 8 * (sensor.given_count + size * (size - 1) // 2))
        self.cov = stepper.arena.doubles(stepper.system.widest * stepper.system.widest if depth else 0)
        # One spare entry gives an insertion room before the oldest is forgotten.
        self.size = (depth + 1) * (self.buffered_size + stepper.filter_size) if depth else 0
        self.size += 8 * padded((depth + 1) * self.annex_size // 8) if depth else 0

    cdef BufferedMeasurement* buffered(self, Py_ssize_t position) noexcept nogil:
        cdef Py_ssize_t slot = (self.ring.oldest + position) % (self.depth + 1)
        return <BufferedMeasurement*>(self.entries + slot * (self.buffered_size + self.stepper.filter_size))

    cdef char* snapshot(self, Py_ssize_t position) noexcept nogil:
        return <char*>self.buffered(position) + self.buffered_size

    cdef double* annex(self, Py_ssize_t position) noexcept nogil:
        cdef Py_ssize_t slots = self.depth + 1, slot = (self.ring.oldest + position) % slots
        cdef char* annexes = self.entries + slots * (self.buffered_size + self.stepper.filter_size)
        return <double*>(annexes + slot * self.annex_size)

    cdef int append(self, const Reading* reading) noexcept nogil:
        self.write(self.ring.count, reading)
        cdef int status = self.replay(self.ring.count)
        self.ring.count += 1
        self.forget_oldest()
        return status

    cdef int insert(self, const Reading* reading) noexcept nogil:
        cdef Py_ssize_t place = self.ring.count, position
        cdef int status, later = 0
        while place > 0 and between(&self.buffered(place - 1).stamp, &reading.stamp) < 0:
            place -= 1
        if place == self.ring.count or self.stepper.gap(<FilterState*>self.snapshot(place), &reading.stamp) < 0:
            return DROPPED
        for position in range(self.ring.count, place, -1):
            memcpy(self.buffered(position), self.buffered(position - 1), self.buffered_size)
            memcpy(self.annex(position), self.annex(position - 1), self.annex_size)
        self.ring.count += 1
        self.write(place, reading)
        memcpy(self.stepper.filter, self.snapshot(place), self.stepper.filter_size)
        status = self.replay(place)
        cdef double nis = self.stepper.nis
        self.stepper.counting = False
        for position in range(place + 1, self.ring.count):
            later = self.replay(position)
        self.stepper.counting, self.stepper.nis = True, nis
        self.forget_oldest()
        # The estimate is for the present, so its health is that of the last step.
        return rt_lasting_status(status) | later & (STALE | INCONSISTENT | RESET | DEGENERATE | UNTRUSTED)

    cdef void forget_oldest(self) noexcept nogil:
        if self.ring.count > self.depth:
            self.ring.oldest, self.ring.count = (self.ring.oldest + 1) % (self.depth + 1), self.depth

    cdef void write(self, Py_ssize_t position, const Reading* reading) noexcept nogil:
        cdef BufferedMeasurement* buffered = self.buffered(position)
        cdef double* values = <double*>(buffered + 1)
        cdef double* annex = self.annex(position)
        cdef int widest = self.stepper.system.widest, size, i
        buffered.stamp, buffered.sensor, buffered.interval = reading.stamp, reading.sensor, reading.interval
        buffered.noise, buffered.has_u = SENSORS_NOISE, reading.u != NULL
        if buffered.has_u:
            memcpy(values + 2 * widest, reading.u, self.stepper.system.input_count * sizeof(double))
        if reading.sensor == NO_SENSOR:
            return
        cdef const Sensor* sensor = &self.stepper.sensors.table[reading.sensor]
        memcpy(values, reading.z, sensor.size * sizeof(double))
        if reading.given != NULL:
            memcpy(annex, reading.given, sensor.given_count * sizeof(double))
        if reading.cov != NULL:
            buffered.noise, size, annex = OWN_COV, sensor.obs.size, annex + sensor.given_count
            for i in range(size):
                values[widest + i] = reading.cov[i * size + i]
                memcpy(annex + i * (i - 1) // 2, reading.cov + i * size, i * sizeof(double))
        elif reading.std != NULL:
            buffered.noise = OWN_STD
            memcpy(values + widest, reading.std, sensor.size * sizeof(double))

    cdef int replay(self, Py_ssize_t position) noexcept nogil:
        cdef BufferedMeasurement* buffered = self.buffered(position)
        cdef const double* values = <double*>(buffered + 1)
        cdef const double* annex = self.annex(position)
        cdef int widest = self.stepper.system.widest, size, i
        cdef Reading reading = Reading(
            Stamp(0, 0, False), buffered.sensor, NO_SEQ, buffered.interval, values, NULL, NULL, annex, NULL
        )
        reading.stamp = buffered.stamp
        cdef const Sensor* sensor = &self.stepper.sensors.table[buffered.sensor]
        if buffered.noise == OWN_STD:
            reading.std = values + widest
        elif buffered.noise == OWN_COV:
            reading.cov, size = self.cov, sensor.obs.size
            for i in range(size):
                self.cov[i * size + i] = values[widest + i]
                memcpy(self.cov + i * size, annex + sensor.given_count + i * (i - 1) // 2, i * sizeof(double))
        if buffered.has_u:
            reading.u = values + 2 * widest
        memcpy(self.snapshot(position), self.stepper.filter, self.stepper.filter_size)
        return self.stepper.apply(&reading)

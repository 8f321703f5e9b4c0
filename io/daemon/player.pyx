"""Reads the entries of a recording, and takes its messages through a filter as the daemon did."""

cimport cython
from libc.math cimport NAN
from libc.stdint cimport int64_t, uint8_t, uint32_t
from libc.string cimport memcmp, memcpy

from ..core.reading cimport NO_SENSOR, Reading
from ..core.rules cimport DROPPED, PUBLIC_BITS
from ..numerics.memory cimport address
from ..runtime.sensors cimport Sensor, has_innovations, write_innovations
from ..runtime.stepper cimport Stepper
from ..runtime.streams cimport Streams
from ..wire.decoder cimport ACCEPTED, Decoder, peek_id
from ..wire.ids cimport StreamId
from ..wire.unpack cimport Cursor
from .recorder cimport CLEAR_ENTRY, ENTRY_HEAD, FORGET_ENTRY, READING_ENTRY, REFUSAL_ENTRY, SET_ENTRY, STATE_ENTRY
from .snapshots cimport inherit_counts, load_snapshot, take_snapshot

import numpy as np

ENTRY_KINDS = {
    READING_ENTRY: "reading", REFUSAL_ENTRY: "refusal", STATE_ENTRY: "state", CLEAR_ENTRY: "clear", SET_ENTRY: "set",
    FORGET_ENTRY: "forget",
}


def split_entries(bytes block not None):
    """The kind, the stream's id and the rest of each whole entry. ValueError for one that the daemon cannot write."""
    cdef const uint8_t* at = block
    cdef const uint8_t* end = at + len(block)
    cdef const char* body
    cdef uint32_t size
    cdef StreamId id
    cdef bytes stream = b""
    entries = []
    while end - at >= ENTRY_HEAD:
        memcpy(&size, at + 1, 4)
        if size > end - at - ENTRY_HEAD:
            break
        kind, body = ENTRY_KINDS.get(at[0]), <const char*>at + ENTRY_HEAD
        if at[0] == REFUSAL_ENTRY:
            entries.append((kind, None, body[:size]))
        elif at[0] == READING_ENTRY and peek_id(Cursor(at + ENTRY_HEAD, at + ENTRY_HEAD + size), &id):
            if len(stream) != id.size or memcmp(<char*>stream, id.packed, id.size):
                stream = (<char*>id.packed)[:id.size]
            entries.append((kind, stream, body[:size]))
        elif kind and at[0] != READING_ENTRY and size and at[ENTRY_HEAD] < size:
            entries.append((kind, body[1:1 + at[ENTRY_HEAD]], body[1 + at[ENTRY_HEAD]:size]))
        else:
            raise ValueError("an entry is of no known kind")
        at += ENTRY_HEAD + <Py_ssize_t>size
    return entries


@cython.final
cdef class Player:
    cdef Streams streams
    cdef Stepper stepper
    cdef Decoder decoder

    def __init__(self, Streams streams not None):
        self.streams, self.stepper = streams, streams.stepper
        self.decoder = Decoder(self.stepper)

    def read(self, list messages not None):
        """A row per message of each array that a log has, and flags: `plain` is that these say all of it."""
        cdef Py_ssize_t count = len(messages), width = self.stepper.sensors.width, row, k
        cdef Py_ssize_t inputs = self.stepper.system.input_count, given_width = self.stepper.sensors.given_width
        cdef const Reading* reading = &self.decoder.reading
        cdef const Sensor* sensor
        accepted, exact, plain = np.zeros((3, count), bool)
        t, t_ns = np.zeros(count), np.zeros(count, np.int64)
        z, u, given = np.full((count, width), NAN), np.full((count, inputs), NAN), np.full((count, given_width), NAN)
        for row in range(count):
            if not self.decode(messages[row]):
                continue
            (<uint8_t*>address(accepted))[row], (<uint8_t*>address(exact))[row] = True, reading.stamp.exact
            (<uint8_t*>address(plain))[row] = reading.std == NULL and reading.cov == NULL and reading.interval == 0
            row_of(t, row, 1)[0], (<int64_t*>address(t_ns))[row] = reading.stamp.seconds, reading.stamp.ns
            if reading.u != NULL:
                memcpy(row_of(u, row, inputs), reading.u, inputs * sizeof(double))
            if reading.sensor != NO_SENSOR:
                sensor = &self.stepper.sensors.table[reading.sensor]
                memcpy(row_of(z, row, width) + sensor.first, reading.z, sensor.size * sizeof(double))
                for k in range(sensor.given_count if reading.given != NULL else 0):
                    row_of(given, row, given_width)[sensor.given_columns[k]] = reading.given[k]
        return {
            "accepted": accepted, "exact": exact, "plain": plain, "t": t, "t_ns": t_ns, "z": z, "u": u, "given": given
        }

    def run(self, list messages not None, z, mean, cov, status, innovations, outputs, modes):
        """A contiguous row of each array per message. A value that is NaN in `z` is left out of its reading."""
        cdef Py_ssize_t n = self.stepper.kernel.n, width = self.stepper.sensors.width, row
        cdef Py_ssize_t size = self.stepper.mean_size, mode_count = self.stepper.kernel.mode_count
        cdef Py_ssize_t output_width = 2 * self.stepper.output_count
        cdef const double* values = row_of(z, 0, 0)
        cdef double* means = row_of(mean, 0, 0)
        cdef double* covs = row_of(cov, 0, 0)
        cdef double* residuals = row_of(innovations, 0, 0)
        cdef int* statuses = <int*>address(status)
        cdef const double* estimate
        for row in range(len(messages)):
            statuses[row] = DROPPED
            if self.decode(messages[row]):
                statuses[row] = PUBLIC_BITS & self.submit(values + row * width, residuals + row * width)
            estimate = self.stepper.estimate()
            memcpy(means + row * size, estimate, size * sizeof(double))
            memcpy(covs + row * n * n, estimate + size, n * n * sizeof(double))
            if output_width:
                memcpy(row_of(outputs, row, output_width), self.stepper.outputs(), output_width * sizeof(double))
            if mode_count:
                memcpy(row_of(modes, row, mode_count), self.stepper.modes(), mode_count * sizeof(double))

    def clear(self, int pending):
        self.streams.clear()
        self.streams.reset(pending)

    def assign(self, bytes request not None):
        cdef Py_ssize_t n = self.stepper.kernel.n
        if len(request) != 8 * (self.stepper.mean_size + n + n * n):
            raise ValueError("a `set` does not fit this filter")
        aligned = np.frombuffer(request).copy()
        self.streams.assign(row_of(aligned, 0, 0))

    def load(self, bytes snapshot not None):
        load_snapshot(self.streams, 0, snapshot)

    def succeed(self, Player before not None):
        """Goes on from the state and the counts of a filter of the same structure."""
        self.load(take_snapshot(before.streams, 0))
        inherit_counts(self.streams, before.streams)

    cdef bint decode(self, bytes message) except -1:
        cdef Cursor cursor = Cursor(message, <const uint8_t*>message + len(message))
        return self.decoder.decode(&cursor, True) == ACCEPTED

    cdef int submit(self, const double* z, double* innovations) noexcept:
        cdef const Reading* reading = &self.decoder.reading
        if reading.sensor == NO_SENSOR:
            return self.streams.submit(reading)
        cdef const Sensor* sensor = &self.stepper.sensors.table[reading.sensor]
        cdef int64_t fused = sensor.counters.fused
        cdef int k
        for k in range(sensor.size):
            if z[sensor.first + k] != z[sensor.first + k]:
                self.decoder.z[k] = NAN
        cdef int64_t refiltered = self.streams.events.refiltered
        cdef int status = self.streams.submit(reading)
        # After a late reading the sensor holds the innovation of a later one.
        if has_innovations(sensor, fused, status) and self.streams.events.refiltered == refiltered:
            write_innovations(sensor, innovations)
        return status


cdef inline double* row_of(object array, Py_ssize_t row, Py_ssize_t width) except? NULL:
    return <double*>address(array) + row * width

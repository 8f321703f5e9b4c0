"""Decodes an observation without allocating. docs/wire.md is the format."""

from libc.math cimport fabs, isinf
from libc.stdint cimport INT64_MAX, uint8_t
from libc.string cimport memcmp

from ..core.reading cimport NO_SENSOR, NO_SEQ, Stamp, stamp_from_ns
from ..core.rules cimport LARGEST_STAMP
from ..numerics.memory cimport to_array
from ..runtime.sensors cimport BAD_COVARIANCE, INCREMENT, LACKS_GIVEN, NO_FAULT, Sensor, fault_of
from ..runtime.stepper cimport Stepper
from .ids cimport read_id
from .unpack cimport ARRAY, FLOAT32, INTEGER, MAP, NIL, TEXT, Item, is_number, skip_contents, take
from .values cimport COARSE_FLOAT32, Name, find_name, make_layout, read_matrix, read_values, read_whole

REASONS = {
    "malformed": "not one MessagePack map, or one array of them",
    "oversize": "longer than ingest.max_message",
    "extra_frames": "more frames than a topic and a body",
    "bad_stamp": "t must be a finite number, or t_ns an integer",
    "huge_stamp": "t is too large for seconds; send nanoseconds as the integer t_ns",
    "coarse_stamp": "t is a float32 too large to resolve a second; send a float64 or t_ns",
    "bad_sensor": "sensor is unknown, or is missing although the config has several",
    "bad_z": "z has the wrong size, an unknown component, an infinity, or a rotation that is no unit quaternion",
    "bad_u": "u has the wrong size, an unknown input, or a value that is neither finite nor missing",
    "bad_std": "std must be positive, and one number or shaped like z",
    "bad_dt": "dt must be positive; an increment needs it unless its sensor has a period",
    "bad_seq": "seq must be an integer from 0",
    "bad_sent_ns": "sent_ns must be Unix time in nanoseconds",
    "bad_id": "id must be an integer or UTF-8 text of at most 64 bytes",
    "empty": "there is neither z nor u",
    "streams_full": "a new id, but all of streams.count are in use",
    "bad_given": "given must hold a finite number for each of the sensor's given values, with every reading",
    "bad_cov": "cov must be a list of rows, symmetric and positive definite, and cannot come with std",
}

cdef enum:
    T, T_NS, Z, SENSOR, U, DT, STD, SEQ, SENT_NS, ID, GIVEN, COV, UNKNOWN_KEY, FIELD_COUNT


cdef class Decoder:
    def __init__(self, Stepper stepper not None):
        cdef Arena arena = Arena()
        cdef Sensors sensors = stepper.sensors
        cdef int i, widest = stepper.system.widest
        self.sensors, self.arena, spec, names = sensors, arena, stepper.system.spec, {}
        self.inputs = make_layout(arena, stepper.system.input_count, spec.input_spans)
        self.components = <Layout*>arena.take(sensors.count * sizeof(Layout))
        self.givens = <Layout*>arena.take(sensors.count * sizeof(Layout))
        for i, sensor_spec in enumerate(spec.sensors):
            names[sensor_spec.name] = i, 1
            self.components[i] = make_layout(arena, sensors.table[i].size, sensor_spec.spans)
            self.givens[i] = make_layout(arena, sensors.table[i].given_count, sensor_spec.given_spans)
        self.sensor_names = make_layout(arena, sensors.count, names)
        self.z, self.std, self.cov = arena.doubles(widest), arena.doubles(widest), arena.doubles(widest * widest)
        self.u, self.given = arena.doubles(self.inputs.count), arena.doubles(sensors.given_width)

    def explain(self, bytes message not None):
        """The reason for refusing the message, or else what was read from it."""
        cdef Cursor cursor = Cursor(message, <const uint8_t*>message + len(message))
        cdef int reason = self.decode(&cursor, True)
        if reason != ACCEPTED:
            return list(REASONS)[reason - 1]
        cdef const Sensor* sensor = &self.sensors.table[max(self.reading.sensor, 0)]
        cdef int size = sensor.size if self.reading.sensor != NO_SENSOR else 0
        return {
            "t": self.reading.stamp.seconds,
            "t_ns": self.reading.stamp.ns if self.reading.stamp.exact else None,
            "sensor": self.reading.sensor,
            "z": to_array(self.z, size),
            "std": to_array(self.std, size) if self.reading.std != NULL else None,
            "u": to_array(self.u, self.inputs.count) if self.reading.u != NULL else None,
            "given": to_array(self.given, sensor.given_count) if self.reading.given != NULL else None,
            "cov": to_array(self.cov, sensor.obs.size * sensor.obs.size) if self.reading.cov != NULL else None,
            "dt": self.reading.interval,
            "seq": self.reading.seq,
            "sent_ns": self.sent_ns,
            "id": (<char*>self.id.packed)[:self.id.size],
        }

    cdef int decode(self, Cursor* cursor, bint alone) noexcept nogil:
        cdef Field[FIELD_COUNT] fields
        if not find_fields(cursor, fields) or (alone and cursor.at != cursor.end):
            return MALFORMED
        cdef int reason = read_stamp(fields, &self.reading.stamp)
        if reason != ACCEPTED:
            return reason
        self.reading.seq, self.sent_ns, self.reading.u = NO_SEQ, 0, NULL
        if fields[SEQ].item.kind != NIL:
            if not read_whole(&fields[SEQ].item, &self.reading.seq) or not 0 <= self.reading.seq < INT64_MAX:
                return BAD_SEQ
        cdef const Item* sent = &fields[SENT_NS].item
        if sent.kind != NIL:
            if not (is_number(sent) and 0 <= sent.number < 9e18):
                return BAD_SENT_NS
            self.sent_ns = sent.integer if sent.kind == INTEGER else <int64_t>sent.number
        if not read_id(&fields[ID].item, &self.id):
            return BAD_ID
        if fields[U].item.kind != NIL:
            if not read_values(&fields[U], &self.inputs, self.u, False):
                return BAD_U
            self.reading.u = self.u
        return self.read_measurement(fields)

    cdef int read_measurement(self, const Field* fields) noexcept nogil:
        cdef const Item* dt = &fields[DT].item
        cdef const Name* name
        cdef int index = 0 if self.sensors.count == 1 else -1
        self.reading.sensor, self.reading.z, self.reading.interval = NO_SENSOR, self.z, 0
        self.reading.std = self.reading.given = self.reading.cov = NULL
        if fields[SENSOR].item.kind != NIL:
            name = find_name(&fields[SENSOR].item, &self.sensor_names)
            if name == NULL:
                return BAD_SENSOR
            index = name.first
        if dt.kind != NIL:
            if not (is_number(dt) and 1e-150 < dt.number < 1e150):
                return BAD_DT
            self.reading.interval = dt.number
        if fields[Z].item.kind == NIL:
            return ACCEPTED if fields[Z].contents.at != NULL or self.reading.u != NULL else EMPTY
        if index < 0:
            return BAD_SENSOR
        cdef const Sensor* sensor = &self.sensors.table[index]
        if not read_values(&fields[Z], &self.components[index], self.z, False):
            return BAD_Z
        if sensor.kind == INCREMENT and sensor.period == 0 and dt.kind == NIL:
            return BAD_DT
        self.reading.sensor = index
        return self.read_companions(fields, index)

    cdef int read_companions(self, const Field* fields, int index) noexcept nogil:
        """What may come with z: its noise and its given values."""
        cdef Sensor* sensor = &self.sensors.table[index]
        cdef int c
        if fields[STD].item.kind != NIL:
            if not read_values(&fields[STD], &self.components[index], self.std, True):
                return BAD_STD
            for c in range(sensor.size):
                if self.std[c] < 1e-150 or self.std[c] > 1e150:
                    return BAD_STD
            self.reading.std = self.std
        if fields[GIVEN].item.kind != NIL:
            if not read_values(&fields[GIVEN], &self.givens[index], self.given, False):
                return BAD_GIVEN
            self.reading.given = self.given
        if fields[COV].item.kind != NIL:
            if not read_matrix(&fields[COV], sensor.obs.size, self.cov):
                return BAD_COV
            self.reading.cov = self.cov
        elif not self.sensors.can_refuse:
            return ACCEPTED
        cdef int fault = fault_of(sensor, &self.reading)
        if fault == NO_FAULT:
            return ACCEPTED
        return BAD_GIVEN if fault == LACKS_GIVEN else BAD_COV if fault == BAD_COVARIANCE else BAD_Z


cdef bint open_batch(Cursor* cursor) noexcept nogil:
    cdef Cursor ahead = cursor[0]
    cdef Item header, item
    cdef bint has_map = False
    if take(&ahead, &header) != ARRAY:
        return False
    cdef const uint8_t* first = ahead.at
    for _ in range(header.integer):
        has_map |= take(&ahead, &item) == MAP
        if not skip_contents(&ahead, &item):
            return False
    if not has_map or ahead.at != ahead.end:
        return False
    cursor.at = first
    return True


cdef bint peek_id(Cursor cursor, StreamId* id) noexcept nogil:
    cdef Field[FIELD_COUNT] fields
    return find_fields(&cursor, fields) and read_id(&fields[ID].item, id)


cdef inline bint find_fields(Cursor* place, Field* fields) noexcept nogil:
    """Checks the whole message's structure and notes where each known key's value is. An absent one reads as nil."""
    cdef Cursor cursor = place[0]
    cdef Item header, key
    cdef Field* field
    cdef int i
    for i in range(FIELD_COUNT):
        fields[i].item.kind, fields[i].contents.at = NIL, NULL
    if take(&cursor, &header) != MAP:
        skip_contents(&cursor, &header)
        place.at = cursor.at
        return False
    for _ in range(header.integer):
        if take(&cursor, &key) != TEXT and not skip_contents(&cursor, &key):
            return False
        field = &fields[field_of(key.text, key.integer) if key.kind == TEXT else UNKNOWN_KEY]
        take(&cursor, &field.item)
        field.contents = cursor
        if not is_number(&field.item) and not skip_contents(&cursor, &field.item):
            return False
    place.at = cursor.at
    return True


cdef inline int field_of(const uint8_t* key, int64_t size) noexcept nogil:
    if size == 1:
        return T if key[0] == c"t" else Z if key[0] == c"z" else U if key[0] == c"u" else UNKNOWN_KEY
    if size == 2:
        return DT if memcmp(key, b"dt", 2) == 0 else ID if memcmp(key, b"id", 2) == 0 else UNKNOWN_KEY
    if size == 3:
        if memcmp(key, b"seq", 3) == 0:
            return SEQ
        return STD if memcmp(key, b"std", 3) == 0 else COV if memcmp(key, b"cov", 3) == 0 else UNKNOWN_KEY
    if size == 4 and memcmp(key, b"t_ns", 4) == 0:
        return T_NS
    if size == 5 and memcmp(key, b"given", 5) == 0:
        return GIVEN
    if size == 6 and memcmp(key, b"sensor", 6) == 0:
        return SENSOR
    return SENT_NS if size == 7 and memcmp(key, b"sent_ns", 7) == 0 else UNKNOWN_KEY


cdef inline int read_stamp(const Field* fields, Stamp* stamp) noexcept nogil:
    cdef const Item* t = &fields[T].item
    cdef int64_t ns
    if fields[T_NS].item.kind != NIL:
        if not read_whole(&fields[T_NS].item, &ns):
            return BAD_STAMP
        stamp[0] = stamp_from_ns(ns)
        return ACCEPTED
    if not is_number(t) or t.number != t.number or isinf(t.number):
        return BAD_STAMP
    if fabs(t.number) >= LARGEST_STAMP:
        return HUGE_STAMP
    if t.kind == FLOAT32 and fabs(t.number) > COARSE_FLOAT32:
        return COARSE_STAMP
    stamp[0] = Stamp(t.number, 0, False)
    return ACCEPTED

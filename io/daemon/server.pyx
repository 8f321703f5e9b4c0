"""Decodes a message, steps its stream and has the estimate published."""

from libc.math cimport NAN

from ..core.reading cimport NO_SENSOR, NO_SEQ, Reading, Stamp, shifted
from ..core.rules cimport (
    DEGENERATE,
    DROPPED,
    FAILED,
    FORECAST,
    INCONSISTENT,
    MISSED,
    OK,
    REJECTED,
    REPAIRED,
    RESET,
    STALE,
    UNTRUSTED,
)
from ..runtime.stepper cimport FilterState
from ..wire.decoder cimport ACCEPTED, STREAMS_FULL
from .port cimport Port, monotonic_ns, store, unix_ns
from .send_buffer_pool cimport SendBufferPool
from .snapshots cimport copy_core, inherit_counts, lost_by
from .stream_table cimport NOBODY, Member

# Flags that a subscriber must see even if the estimate that raised them is not the one published.
cdef int LASTING = REJECTED | REPAIRED | RESET


cdef class Server:
    def __init__(
        self, daemon_spec, Streams streams not None, Port outlet not None, Recorder recorder=None,
        Server before=None,
    ):
        """After a reload, `streams` needs room for only one: it takes over the records of `before`."""
        cdef Encoder encoder = Encoder(streams.stepper, daemon_spec.higher_names, daemon_spec.keys, daemon_spec.batch)
        cdef SendBufferPool send_buffers = None
        if before is None:
            self.table, self.counters = StreamTable(streams.count), Counters(streams.stepper.sensors.count)
            self.recorder = recorder
            self.lasting = streams.arena
            if daemon_spec.checkpoints:
                self.spare = <StreamHeader*>self.lasting.take(streams.core_size)
            if "zmq_msg_send" in outlet.functions:
                send_buffers = SendBufferPool(outlet.functions, encoder.longest)
        elif (streams.core_size, streams.record_size) != (before.streams.core_size, before.streams.record_size):
            raise ValueError("the streams have another layout")
        else:
            self.table, self.counters, self.recorder = before.table, before.counters, before.recorder
            self.lasting, self.spare, send_buffers = before.lasting, before.spare, before.publisher.send_buffers
            streams.records, streams.count = before.streams.records, before.streams.count
        self.streams, self.stepper, self.stepping = streams, streams.stepper, AT_REST
        self.decoder, self.inspector = Decoder(self.stepper), Encoder(self.stepper, daemon_spec.higher_names, None, 1)
        self.publisher = Publisher(daemon_spec, encoder, self.counters, outlet, send_buffers)
        self.timed, self.newest_only = daemon_spec.period_ns != 0, daemon_spec.newest_only
        self.evicts, self.expiry_ns = daemon_spec.evicts, daemon_spec.expiry_ns
        self.deadline_ns = daemon_spec.deadline_ns

    cdef void take_over(self, Server before) noexcept nogil:
        before.publisher.flush()
        self.publisher.holds, self.after_skip = before.publisher.holds, before.after_skip
        inherit_counts(self.streams, before.streams)
        if self.recorder is not None:
            self.recorder.note_reload()

    cdef void refuse(self, int reason, const uint8_t* data, Py_ssize_t size) noexcept nogil:
        if self.recorder is not None:
            self.recorder.note_refusal(data, size)
        if reason == ACCEPTED:
            self.streams.events.late += 1
        else:
            self.counters.refusals[reason] = self.counters.refusals[reason] + 1
        self.counters.counts.received += 1

    cdef void handle(self, Cursor* cursor, bint alone, int64_t received_ns) noexcept nogil:
        cdef const uint8_t* data = cursor.at
        cdef int reason = self.decoder.decode(cursor, alone)
        cdef Py_ssize_t size = (cursor.end if alone else cursor.at) - data
        cdef int index = self.table.find(&self.decoder.id) if reason == ACCEPTED else NOBODY
        if index == NOBODY:
            if reason == ACCEPTED and self.table.used == self.table.capacity and not self.evicts:
                reason = STREAMS_FULL
            if reason != ACCEPTED or self.precedes_prior():
                self.refuse(reason, data, size)
                return
            index = self.admit(&self.decoder.id, received_ns)
        cdef int64_t queued_ns = max(unix_ns() - self.decoder.sent_ns, 0) if self.decoder.sent_ns else -1
        cdef Member* member = &self.table.members[index]
        self.streams.select(index)
        cdef double before = self.stepper.filter.elapsed
        cdef int status = self.step(index, data, size)
        self.counters.counts.received += 1
        if status & DROPPED:
            return
        if self.stepper.filter.elapsed != before or member.stamp_host_ns == 0:
            member.stamp_host_ns = received_ns
        self.respond(index, status, received_ns, queued_ns)

    cdef inline bint precedes_prior(self) noexcept nogil:
        """Then a new stream would drop the message as late, so it is not worth a place."""
        cdef const Reading* reading = &self.decoder.reading
        cdef Stamp stamp = reading.stamp
        if reading.sensor != NO_SENSOR and self.stepper.sensors.table[reading.sensor].offset != 0:
            stamp = shifted(&reading.stamp, self.stepper.sensors.table[reading.sensor].offset)
        return self.stepper.gap(<FilterState*>self.stepper.fresh, &stamp) < 0

    cdef inline int step(self, int index, const uint8_t* data, Py_ssize_t size) noexcept nogil:
        cdef Member* member = &self.table.members[index]
        cdef int64_t news
        if self.recorder is not None:
            self.recorder.note_reading(member, self.streams, self.streams.header, data, size)
        self.keep_spare(index)
        cdef int status = self.streams.submit(&self.decoder.reading)
        store(&self.stepping, AT_REST)
        if self.decoder.reading.seq != NO_SEQ:
            news = lost_by(self.streams, self.streams.header) - member.lost
            member.lost += news
            self.counters.incidents.gaps += max(news, 0)
            self.counters.incidents.found += max(-news, 0)
        return status

    cdef inline void keep_spare(self, int index) noexcept nogil:
        """A step can take longer than a stop may wait, and the last checkpoint then needs the state before it."""
        if self.spare != NULL:
            copy_core(self.streams, self.streams.header, self.spare)
        store(&self.stepping, index)

    cdef inline void respond(self, int index, int status, int64_t received_ns, int64_t queued_ns) noexcept nogil:
        cdef Member* member = &self.table.members[index]
        self.counters.counts.accepted += 1
        if status != OK:
            self.counters.count_flags(status)
        if self.decoder.reading.sensor != NO_SENSOR:
            self.counters.heard_ns[self.decoder.reading.sensor] = received_ns
        if self.evicts or self.expiry_ns:
            self.table.mark_used(index)
        if member.waiting:
            self.counters.counts.superseded += 1
            self.counters.judge(received_ns - member.received_ns, member.queued_ns, self.deadline_ns)
        member.received_ns, member.queued_ns = received_ns, queued_ns
        member.status, member.nis = status, self.stepper.nis
        status |= member.unpublished & (LASTING | MISSED)
        if self.timed:
            member.unpublished = status | self.counters.judge(monotonic_ns() - received_ns, queued_ns, self.deadline_ns)
        elif not self.newest_only:
            self.publisher.publish(member, status, received_ns, queued_ns)
        else:
            member.unpublished = status
            if not member.waiting:
                member.waiting, self.table.waiting[self.table.waiting_count] = True, index
                self.table.waiting_count += 1

    cdef int admit(self, const StreamId* id, int64_t now_ns) noexcept nogil:
        cdef bint evicting = self.table.used == self.table.capacity
        if evicting:
            self.counters.incidents.evictions += 1
            self.forget(self.table.oldest)
        cdef int index = self.table.admit(id, now_ns)
        self.restart(index, RESET | UNTRUSTED if evicting else OK)
        return index

    cdef void restart(self, int index, int pending) noexcept nogil:
        cdef Member* member = &self.table.members[index]
        if self.recorder is not None:
            self.recorder.note_clear(member, pending)
        self.streams.select(index)
        self.streams.clear()
        self.streams.reset(pending)
        member.stamp_host_ns = member.lost = 0
        member.status, member.nis, member.unpublished = pending, NAN, pending if member.waiting else OK

    cdef void forget(self, int index) noexcept nogil:
        if self.recorder is not None:
            self.recorder.note_forget(&self.table.members[index])
        self.table.remove(index)

    cdef bint assign(self, int index, const double* request, Py_ssize_t count) noexcept nogil:
        cdef Member* member = &self.table.members[index]
        self.streams.select(index)
        if self.recorder is not None:
            self.recorder.note_set(member, self.streams, self.streams.header, request, count)
        self.keep_spare(index)
        cdef bint failed = self.streams.assign(request) & FAILED != 0
        store(&self.stepping, AT_REST)
        if not failed:
            member.status, member.nis, member.unpublished = OK, NAN, member.unpublished & (LASTING | MISSED)
        return not failed

    cdef bint expire(self, int64_t now_ns) noexcept nogil:
        if not self.table.used or now_ns - self.table.members[self.table.oldest].received_ns <= self.expiry_ns:
            return False
        self.counters.incidents.expired += 1
        self.forget(self.table.oldest)
        return True

    cdef void publish_waiting(self) noexcept nogil:
        self.table.waiting_count -= 1
        cdef int index = self.table.waiting[self.table.waiting_count]
        cdef Member* member = &self.table.members[index]
        if member.in_use:
            self.streams.select(index)
            self.publisher.publish(member, member.unpublished, member.received_ns, member.queued_ns)
        else:
            self.counters.counts.superseded += 1
            self.counters.judge(monotonic_ns() - member.received_ns, member.queued_ns, self.deadline_ns)
        member.waiting, member.unpublished = False, OK

    cdef void publish_forecast(self, int index, int64_t due_ns) noexcept nogil:
        cdef Member* member = &self.table.members[index]
        cdef Stamp stamp
        cdef int status = FORECAST | STALE | UNTRUSTED
        self.streams.select(index)
        # Before a stream's first message its clock is unknown, and its start is all there is to say.
        if not member.in_use:
            self.stepper.select(<FilterState*>self.stepper.fresh)
        elif member.stamp_host_ns != 0:
            stamp = shifted(&self.stepper.filter.now, max(due_ns - member.stamp_host_ns, 0) / 1e9)
            store(&self.stepping, FORECASTING)
            status = self.streams.forecast(&stamp) | member.unpublished
            store(&self.stepping, AT_REST)
        self.publisher.publish(member, status | MISSED if self.after_skip else status, due_ns, -1)
        # A doubt about the state lasts until the next message.
        member.unpublished &= DEGENERATE | INCONSISTENT | UNTRUSTED
        member.nis = NAN

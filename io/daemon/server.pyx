"""Decodes, filters, encodes and publishes, and keeps the accounts."""

cimport cython
from libc.math cimport NAN
from libc.stdint cimport INT64_MAX, int64_t, uint8_t

from ..core.kernel cimport DEGENERATE, DROPPED, FORECAST, MISSED, OK, REJECTED, REPAIRED, RESET, STALE, UNTRUSTED
from ..core.reading cimport NO_SENSOR, Stamp, shifted
from ..numerics.memory cimport Arena
from ..runtime.streams cimport Streams
from ..wire.decoder cimport ACCEPTED, STREAMS_FULL, Decoder
from ..wire.encoder cimport Encoder
from .histogram cimport Histogram
from .lender cimport Lender
from .port cimport Port, monotonic_ns, unix_ns
from .roster cimport NOBODY, Member, Roster

from ..wire.decoder import REASONS

# Flags that a subscriber must see even if the estimate that raised them is not the one published.
cdef int LASTING = REJECTED | REPAIRED | RESET


@cython.final
cdef class Server:
    def __init__(self, config, Streams streams not None, higher_names, Port outlet not None):
        self.streams, self.stepper, self.outlet, self.arena = streams, streams.stepper, outlet, Arena()
        self.decoder = Decoder(config, self.stepper.sensors)
        self.encoder = Encoder(config.model.states, higher_names)
        self.drafts = <Draft*>self.arena.take(self.encoder.draft_count * sizeof(Draft))
        self.lender = Lender(outlet.functions, self.encoder.longest) if "zmq_msg_send" in outlet.functions else None
        self.roster = Roster(streams.count, config.streams.when_full == "evict")
        self.latency, self.latency_with_queue = Histogram(), Histogram()
        self.topic = config.publish.topic.encode()
        self.topic_data, self.topic_size = self.topic, len(self.topic)
        self.timed, self.newest_only = config.publish.rate is not None, config.publish.newest_only
        self.deadline_ns = round(config.timing.deadline * 1e9) if config.timing.deadline else INT64_MAX
        if self.timed:
            self.tick_deadline_ns = self.deadline_ns if config.timing.deadline else round(1e9 / config.publish.rate)
        self.heard_ns = <int64_t*>self.arena.take(len(config.sensors) * sizeof(int64_t))
        self.waiting = self.arena.ints(streams.count)

    def refused(self):
        return {reason: self.refusals[i] for i, reason in enumerate(REASONS, 1)}

    def heard(self):
        """When each sensor's latest reading came, on the monotonic clock; 0 for never."""
        return [self.heard_ns[i] for i in range(self.stepper.sensors.count)]

    cdef void refuse(self, int reason) noexcept nogil:
        self.refusals[reason] += 1
        self.counts.received += 1

    cdef void handle(self, const uint8_t* data, Py_ssize_t size, int64_t received_ns) noexcept nogil:
        cdef int reason = self.decoder.decode(data, size)
        cdef int index = self.select_stream() if reason == ACCEPTED else NOBODY
        if index == NOBODY:
            self.refuse(reason if reason != ACCEPTED else STREAMS_FULL)
            return
        cdef int64_t queued_ns = max(unix_ns() - self.decoder.sent_ns, 0) if self.decoder.sent_ns else -1
        cdef double before = self.stepper.track.elapsed
        cdef int status = self.streams.submit(&self.decoder.reading)
        self.counts.received += 1
        if status & DROPPED:
            return
        self.counts.accepted += 1
        if status != OK:
            self.count_flags(status)
        if self.decoder.reading.sensor != NO_SENSOR:
            self.heard_ns[self.decoder.reading.sensor] = received_ns
        if self.roster.evicts:
            self.roster.mark_used(index)
        cdef Member* member = &self.roster.members[index]
        if member.waiting:
            self.counts.superseded += 1
            self.judge(received_ns - member.received_ns, member.queued_ns)
        if self.stepper.track.elapsed != before or member.anchor_ns == 0:
            member.anchor_ns = received_ns
        member.received_ns, member.queued_ns, member.nis = received_ns, queued_ns, self.stepper.nis
        member.unpublished = status | member.unpublished & (LASTING | MISSED)
        if self.timed:
            member.unpublished |= self.judge(monotonic_ns() - received_ns, queued_ns)
        elif self.newest_only:
            self.hold(index)
        else:
            self.publish(member)

    cdef int select_stream(self) noexcept nogil:
        cdef int index = self.roster.find(&self.decoder.id)
        cdef bint recycled = index == NOBODY and self.roster.used == self.roster.capacity
        if index == NOBODY:
            index = self.roster.admit(&self.decoder.id)
        if index != NOBODY:
            self.streams.select(index)
            if recycled:
                self.streams.clear()
                self.streams.reset(RESET | UNTRUSTED)
        return index

    cdef void count_flags(self, int status) noexcept nogil:
        self.counts.rejected += status & REJECTED != 0
        self.counts.repaired += status & REPAIRED != 0
        self.counts.reset += status & RESET != 0
        self.counts.degenerate += status & DEGENERATE != 0

    cdef int judge(self, int64_t latency_ns, int64_t queued_ns) noexcept nogil:
        """Every accepted message passes here once, published or not, so that no miss is silent."""
        self.latency.record(latency_ns)
        if queued_ns >= 0:
            latency_ns += queued_ns
            self.latency_with_queue.record(latency_ns)
        if latency_ns <= self.deadline_ns:
            return OK
        self.counts.missed += 1
        return MISSED

    cdef void hold(self, int index) noexcept nogil:
        if not self.roster.members[index].waiting:
            self.roster.members[index].waiting, self.waiting[self.waiting_count] = True, index
            self.waiting_count += 1

    cdef void publish_waiting(self) noexcept nogil:
        self.waiting_count -= 1
        cdef int index = self.waiting[self.waiting_count]
        self.roster.members[index].waiting = False
        self.streams.select(index)
        self.publish(&self.roster.members[index])

    cdef void publish(self, Member* member) noexcept nogil:
        self.encoder.select(self.draft_count, 0)
        self.encoder.begin(&self.stepper.track.now, self.stepper.kernel.state, member.nis, &member.id)
        self.drafts[self.draft_count] = Draft(
            self.encoder.size, member.unpublished, member.received_ns, member.queued_ns
        )
        self.draft_count, member.unpublished = self.draft_count + 1, OK
        if not self.batching or self.draft_count == self.encoder.draft_count:
            self.flush()

    cdef void flush(self) noexcept nogil:
        cdef const Draft* draft
        cdef int64_t latency_ns
        cdef int i
        for i in range(self.draft_count):
            draft = &self.drafts[i]
            self.encoder.select(i, draft.size)
            latency_ns = monotonic_ns() - draft.received_ns
            self.send(draft.status | self.judge(latency_ns, draft.queued_ns), latency_ns, draft.queued_ns)
        self.draft_count = 0

    cdef void publish_forecast(self, int index, int64_t due_ns) noexcept nogil:
        cdef Member* member = &self.roster.members[index]
        cdef Stamp stamp
        cdef int status = FORECAST | STALE | UNTRUSTED
        self.streams.select(index)
        # Before a stream's first message its clock is unknown, and the prior is all there is to say.
        if member.anchor_ns != 0:
            stamp = shifted(&self.stepper.track.now, max(due_ns - member.anchor_ns, 0) / 1e9)
            status = self.streams.forecast(&stamp) | member.unpublished
        self.encoder.begin(&self.stepper.track.now, self.stepper.kernel.state, member.nis, &member.id)
        cdef int64_t latency_ns = monotonic_ns() - due_ns
        self.latency.record(latency_ns)
        if latency_ns > self.tick_deadline_ns:
            self.counts.missed += 1
            status |= MISSED
        self.send(status | MISSED if self.after_skip else status, latency_ns, -1)
        # A doubt about the state lasts until the next message.
        member.unpublished, member.nis = member.unpublished & (DEGENERATE | UNTRUSTED), NAN

    cdef void send(self, int status, int64_t latency_ns, int64_t queued_ns) noexcept nogil:
        self.encoder.end(self.next_seq, status, latency_ns, queued_ns)
        if self.topic_size:
            self.outlet.send(self.topic_data, self.topic_size, True)
        if self.lender is None or not self.lender.send(self.outlet.socket, self.encoder.message, self.encoder.size):
            self.outlet.send(self.encoder.message, self.encoder.size, False)
        self.next_seq += 1
        self.counts.published += 1

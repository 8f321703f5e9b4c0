"""From estimates to frames on the publishing socket."""

from libc.string cimport memcpy

from .port cimport monotonic_ns

cdef enum:
    ARRAY_HEADER_BYTES = 5


cdef class Publisher:
    def __init__(
        self, daemon_spec, Encoder encoder not None, Counters counters not None, Port outlet not None,
        SendBufferPool send_buffers,
    ):
        self.encoder, self.counters, self.outlet = encoder, counters, outlet
        self.send_buffers, self.arena = send_buffers, Arena()
        self.drafts = <Draft*>self.arena.take(encoder.draft_count * sizeof(Draft))
        if daemon_spec.batch:
            self.frame = <uint8_t*>self.arena.take(ARRAY_HEADER_BYTES + encoder.draft_count * encoder.longest)
            self.holds = True
        self.topic, self.deadline_ns = daemon_spec.topic, daemon_spec.publish_deadline_ns
        self.topic_data, self.topic_size = self.topic, len(self.topic)

    cdef void publish(self, const Member* member, int status, int64_t since_ns, int64_t queued_ns) noexcept nogil:
        self.encoder.select(self.draft_count, 0)
        self.encoder.begin(member.nis, &member.id)
        self.drafts[self.draft_count] = Draft(self.encoder.size, status, since_ns, queued_ns)
        self.draft_count += 1
        if not self.holds or self.draft_count == self.encoder.draft_count:
            self.flush()

    cdef void flush(self) noexcept nogil:
        cdef int count = self.draft_count, i
        cdef Py_ssize_t size = ARRAY_HEADER_BYTES
        cdef int64_t now_ns
        if self.frame == NULL:
            for i in range(count):
                self.complete(i, monotonic_ns())
                self.send(self.encoder.message, self.encoder.size)
        elif count:
            now_ns, self.frame[0] = monotonic_ns(), 0xdd
            for i in range(4):
                self.frame[1 + i] = <uint8_t>(count >> (24 - 8 * i))
            for i in range(count):
                self.complete(i, now_ns)
                memcpy(self.frame + size, self.encoder.message, self.encoder.size)
                size += self.encoder.size
            self.send(self.frame, size)
        self.draft_count = 0

    cdef inline void complete(self, int index, int64_t now_ns) noexcept nogil:
        cdef const Draft* draft = &self.drafts[index]
        cdef int64_t latency_ns = now_ns - draft.since_ns
        cdef int status = draft.status | self.counters.judge(latency_ns, draft.queued_ns, self.deadline_ns)
        self.encoder.select(index, draft.size)
        self.encoder.end(self.counters.next_seq, status, latency_ns, draft.queued_ns)
        self.counters.next_seq += 1
        self.counters.counts.published += 1

    cdef inline void send(self, const uint8_t* data, Py_ssize_t size) noexcept nogil:
        if self.topic_size:
            self.outlet.send(self.topic_data, self.topic_size, True)
        if self.send_buffers is None or not self.send_buffers.send(self.outlet.socket, data, size):
            self.outlet.send(data, size, False)

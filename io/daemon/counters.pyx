"""Counts what became of each message."""

from ..core.rules cimport DEGENERATE, INCONSISTENT, MISSED, OK, REJECTED, REPAIRED, RESET

from ..wire.decoder import REASONS


cdef class Counters:
    def __init__(self, int sensor_count):
        self.latency, self.latency_with_queue, self.arena = Histogram(), Histogram(), Arena()
        self.sensor_count, self.heard_ns = sensor_count, <int64_t*>self.arena.take(sensor_count * sizeof(int64_t))

    def refused(self):
        return {reason: self.refusals[i] for i, reason in enumerate(REASONS, 1)}

    def heard(self):
        """When each sensor's latest reading came, on the monotonic clock; 0 for never."""
        return [self.heard_ns[i] for i in range(self.sensor_count)]

    cdef void count_flags(self, int status) noexcept nogil:
        self.incidents.rejected += status & REJECTED != 0
        self.incidents.repaired += status & REPAIRED != 0
        self.incidents.reset += status & RESET != 0
        self.incidents.degenerate += status & DEGENERATE != 0
        self.incidents.inconsistent += status & INCONSISTENT != 0

    cdef int judge(self, int64_t latency_ns, int64_t queued_ns, int64_t deadline_ns) noexcept nogil:
        self.latency.record(latency_ns)
        if queued_ns >= 0:
            latency_ns += queued_ns
            self.latency_with_queue.record(latency_ns)
        if latency_ns <= deadline_ns:
            return OK
        self.counts.missed += 1
        return MISSED

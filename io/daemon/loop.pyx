"""The daemon's real-time loop. It runs without the GIL, and sleeps only when there is nothing to do."""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t
from posix.time cimport timespec
from posix.unistd cimport close, read

from ..numerics.memory cimport Arena
from ..numerics.vector cimport switch_avx2
from ..wire.decoder cimport EXTRA_FRAMES, OVERSIZE
from .chores cimport Chores
from .port cimport Port, load, monotonic_ns, store
from .server cimport Server

import os


cdef extern from "poll.h" nogil:
    cdef struct pollfd:
        int fd
        short events
        short revents
    short POLLIN
    int ppoll(pollfd* descriptors, unsigned long count, const timespec* timeout, const void* signals)

cdef int64_t UPKEEP_NS = 50000000
cdef int64_t NO_WAIT_NS = 2000       # a message that came sooner was already in the queue
cdef int64_t LONGEST_HOLD_NS = 250000
cdef int FLOOD_TURNS = 32
cdef int MOST_SUBSCRIPTIONS = 64    # read in one turn


@cython.final
cdef class Loop:
    cdef readonly int64_t turns, subscriptions, skipped_ticks
    cdef Server server
    cdef Chores chores
    cdef Port inlet, outlet
    cdef int stop_wanted, wake_descriptor
    cdef uint8_t* frame
    cdef Py_ssize_t longest_message
    cdef bint discarding                # the rest of a message with too many frames
    cdef bint unfinished                # some duty has work left, so the loop must not wait
    cdef bint flooded, may_batch
    cdef bint avx2_rests                # outside a flood
    cdef int haste                      # grows with each message that had to queue
    cdef int backlog, longest_backlog
    cdef int64_t now_ns, upkeep_ns
    cdef double period_ns               # 0 without timed output
    cdef int64_t start_ns, tick, due_ns
    cdef int next_stream                # in the tick under way
    cdef Arena arena

    def __cinit__(self):
        self.wake_descriptor = os.eventfd(0, os.EFD_NONBLOCK | os.EFD_CLOEXEC)

    def __init__(self, config, Server server not None, Chores chores not None, Port inlet not None, bint avx2_rests):
        self.server, self.chores, self.inlet, self.outlet, self.arena = server, chores, inlet, server.outlet, Arena()
        self.longest_message, self.longest_backlog = config.ingest.max_message, config.ingest.queue
        self.frame = <uint8_t*>self.arena.take(self.longest_message)
        self.may_batch = not (config.timing.deadline or config.publish.rate or config.publish.newest_only)
        self.avx2_rests = avx2_rests
        self.period_ns = 1e9 / config.publish.rate if config.publish.rate else 0

    def __dealloc__(self):
        close(self.wake_descriptor)

    def wake(self):
        """Without timed output the loop wakes by its socket's timeout instead."""
        os.eventfd_write(self.wake_descriptor, 1)

    def stop(self):
        store(&self.stop_wanted, True)
        self.wake()

    def run(self, int64_t most_messages=-1):
        """Serves until `stop`, or until that many messages have been received."""
        self.now_ns = self.start_ns = self.due_ns = monotonic_ns()
        self.tick = 0
        with nogil:
            while not load(&self.stop_wanted) and self.server.counts.received != most_messages:
                self.turn()
            while self.server.waiting_count:
                self.server.publish_waiting()
            self.server.flush()

    cdef void turn(self) noexcept nogil:
        """A bounded piece of each duty, so that none can starve another."""
        # Waiting inside libzmq saves two system calls a message, but only a poll can wake on time for a tick.
        cdef bint waits = self.period_ns == 0 and not (self.unfinished or self.server.draft_count)
        cdef int64_t asked_ns = monotonic_ns() if waits else 0
        cdef int size = self.inlet.receive(self.frame, self.longest_message, waits)
        cdef bint received = size >= 0
        self.now_ns = monotonic_ns()
        self.adapt_to_load(received and (not waits or self.now_ns - asked_ns < NO_WAIT_NS))
        if received:
            self.take_frame(size)
        self.turns += 1
        self.unfinished = False
        if self.server.waiting_count:
            self.backlog = self.backlog + 1 if received else self.longest_backlog
            if self.backlog >= self.longest_backlog:
                self.server.publish_waiting()
            self.unfinished = self.server.waiting_count != 0
            self.backlog = self.backlog if self.unfinished else 0
        if self.period_ns != 0:
            self.unfinished |= self.publish_on_time()
        if load(&self.chores.copy_wanted) or load(&self.chores.reset_wanted):
            self.server.flush()
            self.unfinished |= self.chores.work()
        if self.now_ns >= self.upkeep_ns:
            self.read_subscriptions()
        if not received and not self.unfinished:
            # Disconnecting discards what is queued, so it waits for an empty queue.
            self.inlet.reconnect_if_wanted()
            self.outlet.reconnect_if_wanted()
            if self.period_ns != 0:
                self.sleep()

    cdef void adapt_to_load(self, bint queued) noexcept nogil:
        """In a flood, estimates leave in bursts: waking libzmq's thread for each would cost more than filtering."""
        self.haste = min(self.haste + 1, 8 * FLOOD_TURNS) if queued else self.haste // 2
        if self.flooded != (self.haste >= FLOOD_TURNS):
            self.flooded = not self.flooded
            self.server.batching = self.flooded and self.may_batch
            if self.avx2_rests:
                switch_avx2(self.flooded)
        if self.server.draft_count and (not queued or self.now_ns - self.server.drafts.received_ns > LONGEST_HOLD_NS):
            self.server.flush()

    cdef void take_frame(self, int size) noexcept nogil:
        if self.discarding:
            self.discarding = self.inlet.has_more()
            return
        if self.inlet.has_more():
            size = self.inlet.receive(self.frame, self.longest_message, False)
            self.discarding = self.inlet.has_more()
        if self.discarding or size < 0:
            self.server.refuse(EXTRA_FRAMES)
        elif size > self.longest_message:
            self.server.refuse(OVERSIZE)
        else:
            self.server.handle(self.frame, size, self.now_ns)

    cdef bint publish_on_time(self) noexcept nogil:
        """Tick k is due at start + k periods, so errors do not add up. Ticks that are already past are skipped."""
        cdef int64_t latest
        if self.now_ns < self.due_ns:
            return False
        if self.next_stream == 0:
            latest = max(<int64_t>((self.now_ns - self.start_ns) / self.period_ns), self.tick)
            self.skipped_ticks += latest - self.tick
            self.server.counts.missed += latest - self.tick
            self.server.after_skip, self.tick = latest > self.tick, latest
            self.due_ns = min(self.start_ns + <int64_t>(self.tick * self.period_ns), self.now_ns)
        if self.next_stream < self.server.roster.used or self.server.roster.capacity == 1:
            self.server.publish_forecast(self.next_stream, self.due_ns)
        self.next_stream += 1
        if self.next_stream >= self.server.roster.used:
            self.next_stream, self.tick = 0, self.tick + 1
            self.due_ns = self.start_ns + <int64_t>(self.tick * self.period_ns)
        return True

    cdef void read_subscriptions(self) noexcept nogil:
        """Lets the publishing socket do its own upkeep while nothing is sent, and empties its queue."""
        cdef uint8_t first
        cdef int size
        for _ in range(MOST_SUBSCRIPTIONS):
            size = self.outlet.receive(&first, 1, False)
            if size < 0:
                self.upkeep_ns = self.now_ns + UPKEEP_NS
                return
            self.subscriptions += size > 0 and first == 1

    cdef void sleep(self) noexcept nogil:
        cdef uint64_t wakes
        cdef int64_t until = min(self.upkeep_ns, self.due_ns)
        cdef timespec timeout = timespec(0, max(until - self.now_ns, 0))
        cdef pollfd[3] watched = [
            pollfd(self.inlet.descriptor, POLLIN, 0),
            pollfd(self.outlet.descriptor, POLLIN, 0),
            pollfd(self.wake_descriptor, POLLIN, 0),
        ]
        ppoll(watched, 3, &timeout, NULL)
        self.now_ns = monotonic_ns()
        if watched[1].revents:
            self.read_subscriptions()
        if watched[2].revents:
            read(self.wake_descriptor, &wakes, sizeof(wakes))

"""The daemon's real-time loop. It runs without the GIL, and sleeps only when there is nothing to do."""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t
from posix.time cimport nanosleep, timespec
from posix.unistd cimport close, read

from ..numerics.memory cimport Arena
from ..numerics.vector cimport switch_avx2
from ..wire.decoder cimport EXTRA_FRAMES, OVERSIZE, open_batch
from ..wire.unpack cimport Cursor
from .checkpoint_buffer cimport CheckpointBuffer
from .control_mailbox cimport ControlMailbox
from .port cimport Port, load, monotonic_ns, store
from .server cimport Server
from .stream_table cimport NOBODY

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
cdef int64_t DRAIN_NS = 100000000     # for messages that were queued before a stop
cdef int64_t LONGEST_SPELL_NS = 20000000
cdef int64_t SHORTEST_REST_NS = 20000
cdef int64_t BREATHER_NS = 2000000
cdef int FLOOD_TURNS = 32
cdef int MOST_SUBSCRIPTIONS = 64    # read in one turn


@cython.final
cdef class Loop:
    cdef readonly int64_t turns, subscriptions, skipped_ticks
    cdef public bint gives_way          # nothing else can run on this thread's CPUs unless it sleeps
    cdef ControlMailbox mailbox
    cdef CheckpointBuffer checkpoint_buffer                  # None without checkpoints
    cdef Port inlet, outlet
    cdef int stop_wanted, halt_wanted, wake_descriptor
    cdef uint8_t* frame
    cdef Py_ssize_t longest_message
    cdef Cursor batch                   # what is left of one
    cdef bint discarding                # the rest of a message with too many frames
    cdef bint unfinished                # some duty has work left, so the loop must not wait
    cdef bint flooded, may_batch
    cdef bint avx2_rests                # outside a flood
    cdef int haste                      # grows with each message that had to queue
    cdef int backlog, longest_backlog
    cdef int64_t now_ns, frame_ns, upkeep_ns, rested_ns
    cdef double period_ns               # 0 without timed output
    cdef int64_t start_ns, tick, due_ns
    cdef int next_stream                # in the tick under way
    cdef Arena arena

    def __cinit__(self):
        self.wake_descriptor = os.eventfd(0, os.EFD_NONBLOCK | os.EFD_CLOEXEC)

    def __init__(
        self, daemon_spec, Server server not None, ControlMailbox mailbox not None, CheckpointBuffer checkpoint_buffer,
        Port inlet not None, bint avx2_rests,
    ):
        self.mailbox, self.checkpoint_buffer, self.arena = mailbox, checkpoint_buffer, Arena()
        self.inlet, self.outlet = inlet, server.publisher.outlet
        self.longest_message, self.longest_backlog = daemon_spec.longest_message, daemon_spec.longest_backlog
        self.frame = <uint8_t*>self.arena.take(self.longest_message)
        self.may_batch, self.period_ns, self.avx2_rests = daemon_spec.may_batch, daemon_spec.period_ns, avx2_rests

    def __dealloc__(self):
        close(self.wake_descriptor)

    def wake(self):
        """Without timed output the loop wakes by its socket's timeout instead."""
        os.eventfd_write(self.wake_descriptor, 1)

    def stop(self):
        store(&self.stop_wanted, True)
        self.wake()

    def halt(self):
        """After `stop`: once the step under way has ended, the loop touches no stream again."""
        store(&self.halt_wanted, True)

    @property
    def stepping(self):
        """The stream that is in the middle of a step, -2 in a forecast, or -1."""
        return load(&(<Server>self.mailbox.serving).stepping)

    def run(self, int64_t most_messages=-1):
        """Serves until `stop`, or until that many messages have been received."""
        cdef const int64_t* received = &self.mailbox.heir.counters.counts.received
        self.now_ns = self.start_ns = self.due_ns = self.rested_ns = monotonic_ns()
        self.tick = 0
        with nogil:
            while not load(&self.stop_wanted) and received[0] != most_messages:
                self.turn(<Server>self.mailbox.serving)
            self.finish(<Server>self.mailbox.serving)

    cdef void finish(self, Server server) noexcept nogil:
        cdef int64_t give_up_ns = monotonic_ns() + DRAIN_NS
        while load(&self.stop_wanted) and not load(&self.halt_wanted):
            if (self.now_ns > give_up_ns and self.batch.at == self.batch.end) or not self.take_message(server, False):
                break
        while server.table.waiting_count:
            server.publish_waiting()
        server.publisher.flush()

    cdef void turn(self, Server server) noexcept nogil:
        """A bounded piece of each duty, so that none can starve another."""
        # Waiting inside libzmq saves two system calls a message, but only a poll can wake on time for a tick.
        cdef int drafts = server.publisher.draft_count
        cdef bint received = self.take_message(server, self.period_ns == 0 and not (self.unfinished or drafts))
        if load(&self.halt_wanted):
            return
        self.turns += 1
        self.unfinished = server.expiry_ns and server.expire(self.now_ns)
        if server.table.waiting_count:
            self.backlog = self.backlog + 1 if received else self.longest_backlog
            if self.backlog >= self.longest_backlog:
                server.publish_waiting()
            self.unfinished |= server.table.waiting_count != 0
            self.backlog = self.backlog if server.table.waiting_count else 0
        if self.period_ns != 0:
            self.unfinished |= self.publish_on_time(server)
            if load(&self.halt_wanted):
                return
        elif drafts and drafts == server.publisher.draft_count and (not received or self.is_held_too_long(server)):
            # No more estimates are coming, even if refused messages are.
            server.publisher.flush()
        if self.checkpoint_buffer is not None and load(&self.checkpoint_buffer.wanted):
            self.checkpoint_buffer.copy_some(server, NOBODY)
            self.unfinished = True
        if self.now_ns >= self.upkeep_ns:
            self.read_subscriptions()
            if server.recorder is not None:
                server.recorder.settle()
        if self.gives_way and self.now_ns - self.rested_ns > LONGEST_SPELL_NS:
            self.take_breather(server)
        self.unfinished |= server.publisher.draft_count != 0
        # Last of all, since a reload ends this server's time.
        if load(&self.mailbox.wanted):
            self.mailbox.work(server)
            self.unfinished = True
        if not received and not self.unfinished:
            # Disconnecting discards what is queued, so it waits for an empty queue.
            self.inlet.reconnect_if_wanted()
            self.outlet.reconnect_if_wanted()
            if self.period_ns != 0:
                self.sleep()

    cdef inline bint take_message(self, Server server, bint waits) noexcept nogil:
        """The next of a batch, or else from the socket. Returns whether there was one."""
        if self.batch.at != self.batch.end:
            self.now_ns = monotonic_ns()
            self.adapt_to_load(server, True)
            server.handle(&self.batch, False, self.frame_ns)
            return True
        cdef int64_t asked_ns = monotonic_ns() if waits else 0
        cdef int size = self.inlet.receive(self.frame, self.longest_message, waits)
        self.note_rest(asked_ns)
        self.frame_ns = self.now_ns
        self.adapt_to_load(server, size >= 0 and (not waits or self.now_ns - asked_ns < NO_WAIT_NS))
        if size >= 0:
            self.take_frame(server, size)
        return size >= 0

    cdef inline void adapt_to_load(self, Server server, bint queued) noexcept nogil:
        """In a flood, estimates leave in bursts: waking libzmq's thread for each would cost more than filtering."""
        self.haste = min(self.haste + 1, 8 * FLOOD_TURNS) if queued else self.haste // 2
        if self.flooded != (self.haste >= FLOOD_TURNS):
            self.flooded = not self.flooded
            if self.may_batch:
                server.publisher.holds = self.flooded
            if self.avx2_rests:
                switch_avx2(self.flooded)
        if self.may_batch and server.publisher.draft_count and self.is_held_too_long(server):
            server.publisher.flush()

    cdef inline bint is_held_too_long(self, Server server) noexcept nogil:
        return self.now_ns - server.publisher.drafts.since_ns > LONGEST_HOLD_NS

    cdef void take_frame(self, Server server, int size) noexcept nogil:
        if self.discarding:
            self.discarding = self.inlet.has_more()
            return
        if self.inlet.has_more():
            size = self.inlet.receive(self.frame, self.longest_message, False)
            self.discarding = self.inlet.has_more()
        if self.discarding or size < 0 or size > self.longest_message:
            server.refuse(EXTRA_FRAMES if self.discarding or size < 0 else OVERSIZE, self.frame, 0)
            return
        cdef Cursor cursor = Cursor(self.frame, self.frame + size)
        if self.frame[0] >> 4 != 8 and open_batch(&cursor):
            self.batch = cursor
            server.handle(&self.batch, False, self.frame_ns)
        else:
            server.handle(&cursor, True, self.frame_ns)

    cdef inline void note_rest(self, int64_t since_ns) noexcept nogil:
        """Reads the clock. Time spent waiting since then, if any, puts off the next breather."""
        self.now_ns = monotonic_ns()
        if since_ns and self.now_ns - since_ns > SHORTEST_REST_NS:
            self.rested_ns += (self.now_ns - since_ns) * (LONGEST_SPELL_NS // BREATHER_NS)
            self.rested_ns = min(self.rested_ns, self.now_ns)

    cdef void take_breather(self, Server server) noexcept nogil:
        """Under SCHED_FIFO a flood would starve the threads that feed the watchdog and write to the disk."""
        cdef timespec pause = timespec(0, BREATHER_NS)
        if self.may_batch:
            server.publisher.flush()
        nanosleep(&pause, NULL)
        self.now_ns = self.rested_ns = monotonic_ns()

    cdef bint publish_on_time(self, Server server) noexcept nogil:
        """Tick k is due at start + k periods, so errors do not add up. Ticks that are already past are skipped."""
        cdef int64_t latest
        if self.now_ns < self.due_ns:
            return False
        if self.next_stream == 0:
            latest = max(<int64_t>((self.now_ns - self.start_ns) / self.period_ns), self.tick)
            self.skipped_ticks += latest - self.tick
            server.counters.counts.missed += latest - self.tick
            server.after_skip, self.tick = latest > self.tick, latest
            self.due_ns = min(self.start_ns + <int64_t>(self.tick * self.period_ns), self.now_ns)
        if server.table.members[self.next_stream].in_use or server.table.capacity == 1:
            server.publish_forecast(self.next_stream, self.due_ns)
        self.next_stream += 1
        if self.next_stream >= server.table.top:
            server.publisher.flush()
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
        self.note_rest(self.now_ns)
        if watched[1].revents:
            self.read_subscriptions()
        if watched[2].revents:
            read(self.wake_descriptor, &wakes, sizeof(wakes))

"""The loop's part in the control socket's commands, without a lock."""

cimport cython

from ..core.kernel cimport RESET, UNTRUSTED
from ..numerics.memory cimport address
from ..runtime.stepper cimport Watch
from .port cimport load, monotonic_ns, store
from .roster cimport NOBODY, Member, stream_id
from .server cimport Server

import numpy as np

CHORES = ("reset_all", "reset", "set", "create", "forget", "inspect", "reload")

cdef enum:
    NO_CHORE, RESET_ALL, RESET_ONE, SET_ONE, SET_OR_CREATE, FORGET_ONE, INSPECT_ONE, RELOAD

cdef int RESET_BYTES = 1 << 16


@cython.final
cdef class Chores:
    def __init__(self, Server server not None):
        self.serving, self.heir = <void*>server, server
        self.watches = np.zeros((server.stepper.sensors.count, 3))
        self.watch_rows = <double*>address(self.watches)

    def ask(self, str chore, bytes packed_id=b"", request=None, Server heir=None):
        """The id is in the decoder's form. `set` and `create` need the flat request, and `reload` the heir."""
        if self.busy:
            raise RuntimeError("a chore is under way")
        self.id, self.next_index, self.count, self.failed = stream_id(packed_id), 0, 0, False
        self.request = np.ascontiguousarray([] if request is None else request, np.float64)
        self.values, self.value_count = <double*>address(self.request), len(self.request)
        if heir is not None:
            self.heir = heir
        store(&self.wanted, 1 + CHORES.index(chore))

    @property
    def busy(self):
        return load(&self.wanted) != NO_CHORE

    @property
    def server(self):
        return <Server>self.serving

    def inspected(self):
        """The packed estimate, the seconds since the stream's latest message, and a row for each sensor.

        A row has the time since its latest reading and since its latest that was fused, and its rejections in a row.
        """
        message = (<char*>self.heir.inspector.message)[:self.heir.inspector.size]
        return message, self.silence, self.watches.tolist()

    cdef void work(self, Server server) noexcept nogil:
        cdef int chore = load(&self.wanted)
        if chore == RESET_ALL:
            self.reset_some(server)
            return
        if chore == RELOAD:
            self.heir.take_over(server)
            self.serving = <void*>self.heir
        else:
            self.work_on_one(server, chore)
        # The asker may now free the old server, which the loop must not touch again.
        store(&self.wanted, NO_CHORE)

    cdef void reset_some(self, Server server) noexcept nogil:
        cdef int index, stop = min(self.next_index + 1 + RESET_BYTES // server.streams.core_size, server.roster.top)
        for index in range(self.next_index, stop):
            if server.roster.members[index].in_use:
                server.restart(index, RESET | UNTRUSTED)
                self.count += 1
        self.next_index = stop
        if stop == server.roster.top:
            store(&self.wanted, NO_CHORE)

    cdef void work_on_one(self, Server server, int chore) noexcept nogil:
        cdef int index = server.roster.find(&self.id)
        cdef bint creates = index == NOBODY and chore == SET_OR_CREATE and server.roster.used < server.roster.capacity
        if creates:
            index = server.admit(&self.id, monotonic_ns())
        if index == NOBODY:
            return
        self.count = 1
        if chore == RESET_ONE:
            server.restart(index, RESET | UNTRUSTED)
        elif chore == INSPECT_ONE:
            self.inspect(server, index)
        elif chore != FORGET_ONE:
            self.failed = not server.assign(index, self.values, self.value_count)
        if chore == FORGET_ONE or (creates and self.failed):
            server.forget(index)

    cdef void inspect(self, Server server, int index) noexcept nogil:
        cdef const Member* member = &server.roster.members[index]
        cdef double* row
        cdef const Watch* watch
        cdef int i
        server.streams.select(index)
        server.inspector.begin(member.nis, &member.id)
        server.inspector.end(0, member.status | (UNTRUSTED if server.stepper.awaits_start() else 0), 0, -1)
        self.silence = (monotonic_ns() - member.received_ns) / 1e9
        for i in range(server.stepper.sensors.count):
            watch, row = &server.stepper.watches()[i], self.watch_rows + 3 * i
            row[0] = server.stepper.track.elapsed - watch.heard
            row[1] = server.stepper.track.elapsed - watch.fused
            row[2] = max(watch.rejections, 0)

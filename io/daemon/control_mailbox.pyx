"""The loop's part in the control socket's commands, without a lock."""

from ..core.rules cimport RESET, UNTRUSTED
from ..numerics.memory cimport address
from ..runtime.stepper cimport SensorHealth
from .port cimport load, monotonic_ns, store
from .stream_table cimport NOBODY, Member, stream_id

import numpy as np

COMMANDS = ("reset_all", "reset", "set", "create", "forget", "inspect", "reload")

cdef enum:
    NO_COMMAND, RESET_ALL, RESET_ONE, SET_ONE, SET_OR_CREATE, FORGET_ONE, INSPECT_ONE, RELOAD

cdef int RESET_BYTES = 1 << 16


cdef class ControlMailbox:
    def __init__(self, Server server not None):
        self.serving, self.heir = <void*>server, server
        self.sensor_health = np.zeros((server.stepper.sensors.count, 3))
        self.health_rows = <double*>address(self.sensor_health)

    def ask(self, str command, bytes packed_id=b"", request=None, Server heir=None):
        """The id is in the decoder's form. `set` and `create` need the flat request, and `reload` the heir."""
        if self.busy:
            raise RuntimeError("a command is under way")
        self.id, self.next_index, self.count, self.failed = stream_id(packed_id), 0, 0, False
        self.request = np.ascontiguousarray([] if request is None else request, np.float64)
        self.values, self.value_count = <double*>address(self.request), len(self.request)
        if heir is not None:
            self.heir = heir
        store(&self.wanted, 1 + COMMANDS.index(command))

    @property
    def busy(self):
        return load(&self.wanted) != NO_COMMAND

    @property
    def server(self):
        return <Server>self.serving

    def inspected(self):
        """The packed estimate, the seconds since the stream's latest message, and a row for each sensor.

        A row has the time since its latest reading and since its latest that was fused, and its rejections in a row.
        """
        message = (<char*>self.heir.inspector.message)[:self.heir.inspector.size]
        return message, self.silence, self.sensor_health.tolist()

    cdef void work(self, Server server) noexcept nogil:
        cdef int command = load(&self.wanted)
        if command == RESET_ALL:
            self.reset_some(server)
            return
        if command == RELOAD:
            self.heir.take_over(server)
            self.serving = <void*>self.heir
        else:
            self.work_on_one(server, command)
        # The asker may now free the old server, which the loop must not touch again.
        store(&self.wanted, NO_COMMAND)

    cdef void reset_some(self, Server server) noexcept nogil:
        cdef int index, stop = min(self.next_index + 1 + RESET_BYTES // server.streams.core_size, server.table.top)
        for index in range(self.next_index, stop):
            if server.table.members[index].in_use:
                server.restart(index, RESET | UNTRUSTED)
                self.count += 1
        self.next_index = stop
        if stop == server.table.top:
            store(&self.wanted, NO_COMMAND)

    cdef void work_on_one(self, Server server, int command) noexcept nogil:
        cdef int index = server.table.find(&self.id)
        cdef bint creates = index == NOBODY and command == SET_OR_CREATE and server.table.used < server.table.capacity
        if creates:
            index = server.admit(&self.id, monotonic_ns())
        if index == NOBODY:
            return
        self.count = 1
        if command == RESET_ONE:
            server.restart(index, RESET | UNTRUSTED)
        elif command == INSPECT_ONE:
            self.inspect(server, index)
        elif command != FORGET_ONE:
            self.failed = not server.assign(index, self.values, self.value_count)
        if command == FORGET_ONE or (creates and self.failed):
            server.forget(index)

    cdef void inspect(self, Server server, int index) noexcept nogil:
        cdef const Member* member = &server.table.members[index]
        cdef double* row
        cdef const SensorHealth* health
        cdef int i
        server.streams.select(index)
        server.inspector.begin(member.nis, &member.id)
        server.inspector.end(0, member.status | (UNTRUSTED if server.stepper.awaits_start() else 0), 0, -1)
        self.silence = (monotonic_ns() - member.received_ns) / 1e9
        for i in range(server.stepper.sensors.count):
            health, row = &server.stepper.sensor_health()[i], self.health_rows + 3 * i
            row[0] = server.stepper.filter.elapsed - health.heard
            row[1] = server.stepper.filter.elapsed - health.fused
            row[2] = max(health.rejections, 0)

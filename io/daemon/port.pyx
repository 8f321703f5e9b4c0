"""The loop's view of a socket."""

from libc.stdint cimport uintptr_t


cdef class Port:
    def __init__(self, uintptr_t socket, int descriptor, dict functions, str endpoint):
        self.socket, self.descriptor, self.endpoint = <void*>socket, descriptor, endpoint.encode()
        self.address, self.functions = self.endpoint, functions
        self.zmq_recv = <Transfer><uintptr_t>functions["zmq_recv"]
        self.zmq_send = <Transfer><uintptr_t>functions["zmq_send"]
        self.zmq_getsockopt = <GetOption><uintptr_t>functions["zmq_getsockopt"]
        self.zmq_connect = <Attach><uintptr_t>functions["zmq_connect"]
        self.zmq_disconnect = <Attach><uintptr_t>functions["zmq_disconnect"]

    def request_reconnect(self):
        store(&self.reconnect_wanted, True)

    cdef void reconnect_if_wanted(self) noexcept nogil:
        if load(&self.reconnect_wanted):
            store(&self.reconnect_wanted, False)
            self.zmq_disconnect(self.socket, self.address)
            self.zmq_connect(self.socket, self.address)

"""The filter that the loop serves, and the way in which other threads ask the loop for something."""

import time
from dataclasses import dataclass

from .._api.assembly import Assembly
from .._config import Config
from .._filters.spec import daemon_spec_of
from .._native.daemon import CheckpointBuffer, ControlMailbox, Loop, Recorder, Server
from .._types import Array
from .sockets import Sockets

_POLL_SECONDS = 0.0005


@dataclass(frozen=True)
class Tuning:
    """What a reload replaces, all at once."""

    assembly: Assembly
    server: Server

    @property
    def config(self) -> Config:
        return self.assembly.setup.config


class Service:
    def __init__(self, assembly: Assembly, sockets: Sockets, recorder: Recorder | None, avx2_rests: bool) -> None:
        spec, self._outlet = daemon_spec_of(assembly.setup.config, assembly.higher_names), sockets.outlet.port
        server = Server(spec, assembly.streams, self._outlet, recorder)
        self.tuning = Tuning(assembly, server)
        self.mailbox = ControlMailbox(server)
        self.checkpoint_buffer = CheckpointBuffer(server) if spec.checkpoints else None
        self.loop = Loop(spec, server, self.mailbox, self.checkpoint_buffer, sockets.inlet.port, avx2_rests)

    def do(self, command: str, stream: bytes = b"", request: Array | None = None, heir: Server | None = None) -> int:
        """Waits for the loop, and returns how many streams it found. Only one thread may ask."""
        self.mailbox.ask(command, stream, request, heir)
        self.loop.wake()
        while self.mailbox.busy:
            time.sleep(_POLL_SECONDS)
        return self.mailbox.count

    def prepare(self, assembly: Assembly) -> Tuning:
        spec = daemon_spec_of(assembly.setup.config, assembly.higher_names)
        return Tuning(assembly, Server(spec, assembly.streams, self._outlet, None, self.tuning.server))

    def retune(self, tuning: Tuning) -> None:
        self.do("reload", heir=tuning.server)
        self.tuning = tuning

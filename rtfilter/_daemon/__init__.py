"""Starts the daemon, supervises its loop and stops it."""

import contextlib
import gc
import signal
import threading
import time
from pathlib import Path

import zmq

from .._api.assembly import assemble
from .._config import Config, blaming
from .._errors import ConfigError
from .._native.daemon import Chores, Loop, Server
from . import realtime
from .access import Access
from .accounts import Accounts
from .admission import admit
from .checkpointer import Checkpointer
from .control import Control
from .locks import locked
from .log import STDOUT, Log
from .metrics import serving_metrics
from .report import describe_status
from .sockets import Sockets
from .systemd import Notifier
from .vector_width import rest_avx2_if_light

_TICK_SECONDS = 0.1
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
# Shares of the one second within which a signal ends the daemon.
_LAST_CHECKPOINT_SECONDS = 0.5
_LAST_WORDS_SECONDS = 0.1


def serve(config: Config) -> None:
    """Runs until SIGINT or SIGTERM. Call it from the main thread."""
    log = Log()
    try:
        with blaming(config.path), contextlib.ExitStack() as stack:
            _Daemon(config, log, stack).run()
    finally:
        log.close(_LAST_WORDS_SECONDS)


class _Daemon:
    def __init__(self, config: Config, log: Log, stack: contextlib.ExitStack) -> None:
        self.config, self.log, self.stopping = config, log, False
        access = Access(config.security)
        assembly = assemble(config, config.streams.count)
        if config.publish.moments and not assembly.higher_names:
            raise ConfigError(f"publish.moments: this {assembly.setup.kind} filter carries no moment above the second")
        if assembly.setup.fallback:
            log.say(f"using the portable back end: {assembly.setup.fallback}")
        avx2_rests = rest_avx2_if_light(config, assembly.kernel.state_size)
        if costs := admit(config, assembly.streams.record_size):
            log.say(f"a step takes {1e6 * costs.ordinary:,.1f} us, and at worst {1e6 * costs.worst:,.0f} us")

        context = stack.enter_context(zmq.Context())
        with realtime.scheduled(config.realtime):
            # The first socket starts libzmq's own threads, which inherit this scheduling.
            context.socket(zmq.PAIR).close()
        stack.enter_context(access.enforced(context))
        self.sockets = Sockets(config, access, context, stack)
        if self.sockets.inlet.fallback:
            log.say("libzmq cannot be called directly here, so the loop goes through pyzmq and takes the GIL")

        higher_names = assembly.higher_names if config.publish.moments else []
        server = Server(config, assembly.streams, higher_names, self.sockets.outlet.port)
        chores = Chores(server, copies=config.checkpoint.path is not None)
        self.loop = Loop(config, server, chores, self.sockets.inlet.port, avx2_rests)
        self.saver = None
        if config.checkpoint.path is not None:
            stack.enter_context(locked(Path(config.checkpoint.path), "checkpoint.path"))
            self.saver = Checkpointer(config, Path(config.checkpoint.path), server, chores, self.loop, log)
            self.saver.restore()
        self.accounts = Accounts(assembly, server, self.loop, self.sockets, access, self.saver)
        self.control = self.sockets.control and Control(self.sockets.control, self.accounts, chores, self.loop)
        if config.metrics.bind is not None:
            self.sockets.endpoints["metrics"] = stack.enter_context(serving_metrics(config, self.accounts.status))
        if config.realtime.lock_memory:
            realtime.lock_memory()
        self.title = f"{assembly.setup.kind} filter, {assembly.setup.backend} back end"

    def run(self) -> None:
        notifier = Notifier()
        for number in _STOP_SIGNALS:
            signal.signal(number, self.on_signal)
        # Set-up's objects stay for good; collecting among them would only slow the exit.
        gc.freeze()
        thread = threading.Thread(target=self.run_loop, name="loop")
        with realtime.scheduled(self.config.realtime):
            thread.start()
        try:
            if self.saver:
                self.saver.start()
            endpoints = ", ".join(f"{name} {endpoint}" for name, endpoint in self.sockets.endpoints.items())
            self.log.say(f"ready: {self.title}, {endpoints}")
            notifier.tell("READY=1")
            while not self.stopping and thread.is_alive():
                self.supervise()
                notifier.feed_watchdog(self.loop.turns)
        finally:
            notifier.tell("STOPPING=1")
            self.loop.stop()
            thread.join()
        if self.saver:
            self.saver.finish(_LAST_CHECKPOINT_SECONDS)
        self.log.put(STDOUT, describe_status(self.accounts.status()))

    def on_signal(self, *details: object) -> None:
        self.stopping = True

    def run_loop(self) -> None:
        # A signal would cut a libzmq call short; the main thread takes them all.
        signal.pthread_sigmask(signal.SIG_BLOCK, _STOP_SIGNALS)
        realtime.sharpen_timers()
        self.loop.run()

    def supervise(self) -> None:
        if not self.sockets.control or not self.control:
            time.sleep(_TICK_SECONDS)
        elif self.sockets.control.poll(round(1000 * _TICK_SECONDS)):
            self.control.answer()
        if self.sockets.inlet.mend() | self.sockets.outlet.mend():
            self.loop.wake()
        self.accounts.review(self.log)

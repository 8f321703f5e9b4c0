"""Starts the daemon's parts, watches its loop and stops it."""

import contextlib
import gc
import signal
import threading
from collections.abc import Mapping
from pathlib import Path

import zmq

from .._api.assembly import Assembly, assemble
from .._config import Config
from . import realtime
from .checkpointer import Checkpointer
from .control import Control
from .control.reload import Reloader, fingerprints
from .paths import file_at, locked
from .preflight import preflight
from .recording import Recording
from .reporting.accounts import Accounts
from .reporting.log import STDOUT, Log
from .reporting.metrics import serving_metrics
from .reporting.words import describe_status
from .service import Service
from .sockets import Sockets
from .systemd import Notifier
from .vector_width import rest_avx2_if_light

_TICK_SECONDS = 0.1
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_LAST_STEP_SECONDS = 0.4
_HALT_SECONDS = 0.02
_LONGEST_START_SECONDS = 1800
_LONGEST_STOP_SECONDS = 300
_AT_REST = -1


class Supervisor:
    def __init__(self, config: Config, overrides: Mapping[str, object], log: Log, stack: contextlib.ExitStack) -> None:
        self.config, self.log, self.stack, self.notifier = config, log, stack, Notifier()
        self.stopping = self.reload_wanted = False
        signal.signal(signal.SIGHUP, self.on_signal)
        with self.notifier.taking_time(_LONGEST_START_SECONDS):
            assembly = assemble(config, config.streams.count)
            if assembly.setup.fallback:
                log.say(f"using the portable back end: {assembly.setup.fallback}")
            avx2_rests = rest_avx2_if_light(config, assembly.kernel.state_size)
            if costs := preflight(config, assembly, will_bind=True):
                log.say(f"a step takes {1e6 * costs.ordinary:,.1f} us, and at worst {1e6 * costs.worst:,.0f} us")
            self.sockets = self.open_sockets()
            self.recording = self.open_recording(assembly, overrides)
            recorder = self.recording.recorder if self.recording else None
            self.service = Service(assembly, self.sockets, recorder, avx2_rests)
            self.service.loop.gives_way = realtime.fills_every_cpu(config.realtime)
            self.saver = None
            if config.checkpoint.path is not None:
                self.saver = Checkpointer(self.claim(config.checkpoint.path, "checkpoint.path"), self.service, log)
                self.saver.restore()
        reloader = Reloader(overrides, self.service, self.sockets.zap_handler, self.recording, self.notifier, log)
        self.control = Control(self.sockets.control, self.service, reloader, log)
        parts = {"checkpoint": self.saver, "recording": self.recording, "reloads": reloader}
        self.accounts = Accounts(self.service, self.sockets, parts, lambda: self.control.bad_requests)
        if config.metrics.bind is not None:
            self.sockets.endpoints["metrics"] = stack.enter_context(serving_metrics(config, self.accounts.status))
        if config.realtime.lock_memory:
            realtime.lock_memory()

    def open_sockets(self) -> Sockets:
        context = self.stack.enter_context(zmq.Context())
        with realtime.scheduled(self.config.realtime):
            # The first socket starts libzmq's own threads, which inherit this scheduling.
            context.socket(zmq.PAIR).close()
        sockets = Sockets(self.config, context, self.stack)
        if sockets.inlet.fallback:
            self.log.say("libzmq cannot be called directly here, so the loop goes through pyzmq and takes the GIL")
        return sockets

    def open_recording(self, assembly: Assembly, overrides: Mapping[str, object]) -> Recording | None:
        if self.config.record.path is None:
            return None
        path = self.claim(self.config.record.path, "record.path")
        return Recording(path, assembly, fingerprints(self.config, overrides), self.log)

    def claim(self, name: str, place: str) -> Path:
        path = file_at(name, place)
        self.stack.enter_context(locked(path, place))
        return path

    def run(self) -> bool:
        """Returns whether the loop has ended, rather than been left in a long step."""
        for number in _STOP_SIGNALS:
            signal.signal(number, self.on_signal)
        # Set-up's objects stay for good; collecting among them would only slow the exit.
        gc.freeze()
        for writer in (self.saver, self.recording):
            if writer:
                writer.start()
        loop, setup = self.service.loop, self.service.tuning.assembly.setup
        thread = threading.Thread(target=self.run_loop, name="loop", daemon=True)
        with realtime.scheduled(self.config.realtime):
            thread.start()
        try:
            endpoints = ", ".join(f"{name} {endpoint}" for name, endpoint in self.sockets.endpoints.items())
            self.log.say(f"ready: {setup.kind} filter, {setup.backend} back end, {endpoints}")
            self.notifier.tell("READY=1")
            while not self.stopping and thread.is_alive():
                self.supervise()
                self.notifier.feed_watchdog(loop.turns)
        finally:
            self.notifier.tell("STOPPING=1")
            with self.notifier.taking_time(_LONGEST_STOP_SECONDS):
                torn = self.stop_loop(thread)
                if self.saver:
                    self.saver.finish(torn)
                if self.recording:
                    self.recording.finish()
        self.log.put(STDOUT, describe_status(self.accounts.status()))
        return not thread.is_alive()

    def stop_loop(self, thread: threading.Thread) -> int:
        """Returns the stream whose step is left unfinished, or a negative number."""
        loop = self.service.loop
        loop.stop()
        thread.join(_LAST_STEP_SECONDS)
        loop.halt()
        while thread.is_alive():
            thread.join(_HALT_SECONDS)
            if (stream := loop.stepping) != _AT_REST:
                self.log.say("a step is taking too long to wait for; the state before it stands")
                return stream
        return _AT_REST

    def on_signal(self, number: int, frame: object) -> None:
        if number == signal.SIGHUP:
            self.reload_wanted = True
        else:
            self.stopping = True

    def run_loop(self) -> None:
        # A signal would cut a libzmq call short; the main thread takes them all.
        signal.pthread_sigmask(signal.SIG_BLOCK, (*_STOP_SIGNALS, signal.SIGHUP))
        realtime.sharpen_timers()
        self.service.loop.run()

    def supervise(self) -> None:
        self.control.attend(_TICK_SECONDS, self.accounts.status)
        if self.reload_wanted:
            self.reload_wanted = False
            if not self.control.reload_soon():
                self.reload_wanted = True
        if self.sockets.inlet.mend() | self.sockets.outlet.mend():
            self.service.loop.wake()
        self.accounts.review(self.log)

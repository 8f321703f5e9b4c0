"""Runs real daemons for the tests, on ipc paths of their own or on loopback."""

import contextlib
import json
import os
import re
import select
import signal
import subprocess
import tempfile
import time
from pathlib import Path

import msgpack
import tomlkit
import zmq
from zmq.utils.monitor import recv_monitor_message

from rtfilter._transport.clients import Controller
from tests.support.files import COMMAND

PATIENCE = 60


def until(condition, what="the condition"):
    give_up = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < give_up, f"timed out waiting for {what}"
        time.sleep(0.005)
    return result


class Daemon:
    """A daemon's process, with plain pyzmq sockets to it: the package's own clients are tested apart."""

    def __init__(self, rig, config, name, settings, keys=(None, None), command=COMMAND, **popen):
        self.rig, self.keys, self.log, self.summary = rig, keys, "", None
        if not isinstance(config, Path):
            self.path = rig.folder / f"{name}.toml"
            self.rewrite(config)
            config = self.path
        defaults = {f"{table}.bind": rig.endpoint(f"{name}-{table}") for table in ("ingest", "publish", "control")}
        chosen = {key.replace("__", "."): value for key, value in settings.items()}
        self.arguments = [str(config)] + [
            f"--set={key}={json.dumps(value, default=str)}"
            for key, value in (defaults | chosen).items()
            if value is not None and not (key.endswith(".bind") and key.replace(".bind", ".connect") in chosen)
        ]
        popen = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **popen}
        self.process = subprocess.Popen([*command, "run", *self.arguments], **popen)
        rig.stack.callback(self.kill)

    def rewrite(self, config):
        self.path.write_text(tomlkit.dumps(config))

    def ask(self, command, **fields):
        return self.controller.ask(command, PATIENCE, **fields)

    def reload(self, config):
        self.rewrite(config)
        return self.ask("reload")

    def expect_log(self, text):
        while text not in self.log:
            assert select.select([self.process.stderr], [], [], PATIENCE)[0], f"{text!r} is not in: {self.log}"
            news = os.read(self.process.stderr.fileno(), 65536).decode()
            assert news, f"the daemon ended without {text!r}: {self.log}"
            self.log += news

    def wait_ready(self):
        self.expect_log("ready: ")
        self.endpoints = dict(re.findall(r"(ingest|publish|control|metrics) (\w+://[^,\s]+)", self.log))
        return self.connect_control(self.endpoints["control"])

    def connect_control(self, endpoint):
        self.controller = self.rig.stack.enter_context(Controller(endpoint, *self.keys))
        return self

    def status(self):
        return self.controller.ask("status", PATIENCE)

    def wait_received(self, count):
        return until(lambda: (status := self.status())["received"] >= count and status, f"{count} messages")

    def sender(self):
        return self.rig.socket(zmq.PUSH, connect=self.endpoints["ingest"])

    def subscriber(self, **options):
        before = self.status()["subscriptions"]
        socket = self.rig.socket(zmq.SUB, connect=self.endpoints["publish"], subscribe=b"", **options)
        until(lambda: self.status()["subscriptions"] > before, "the subscription")
        return socket

    def exchange(self, messages, expect=None):
        """Sends the messages and returns as many estimates, or `expect` of them."""
        if not hasattr(self, "push"):
            self.push, self.sub = self.sender(), self.subscriber()
        for message in messages:
            send(self.push, message)
        return [receive(self.sub) for _ in range(len(messages) if expect is None else expect)]

    @contextlib.contextmanager
    def paused(self):
        self.process.send_signal(signal.SIGSTOP)
        yield
        self.process.send_signal(signal.SIGCONT)

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        self.summary, rest = (text and text.decode() for text in self.process.communicate(timeout=PATIENCE))
        self.log += rest or ""
        assert self.process.returncode == 0, self.log
        assert "Traceback" not in self.log

    def refusal(self, status=2):
        """The message of a daemon that should not start."""
        error = self.process.communicate(timeout=PATIENCE)[1].decode()
        assert self.process.returncode == status, error
        assert "Traceback" not in error
        return error

    def kill(self):
        self.process.kill()
        self.process.wait()
        for pipe in (self.process.stdout, self.process.stderr):
            if pipe:
                pipe.close()


class Rig:
    def __init__(self, stack):
        self.stack = stack
        # pytest's own folders can be too long for a socket's path.
        self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="rt")))
        self.context = zmq.Context()
        stack.callback(self.context.destroy, 0)

    def endpoint(self, name):
        return f"ipc://{self.folder}/{name}"

    def launch(self, config, name="d", options=None, **settings):
        """Settings are config keys with __ for the dot."""
        return Daemon(self, config, name, settings, **(options or {}))

    def start(self, config, name="d", options=None, **settings):
        return self.launch(config, name, options, **settings).wait_ready()

    def socket(self, kind, bind=None, connect=None, **options):
        socket = self.context.socket(kind)
        self.stack.callback(socket.close, 0)
        for option, value in {"rcvtimeo": 1000 * PATIENCE, "sndtimeo": 1000 * PATIENCE, "rcvhwm": 0, **options}.items():
            setattr(socket, option, value)
        if bind:
            socket.bind(bind)
        if connect:
            socket.connect(connect)
        return socket

    def monitor(self, socket):
        """The socket's handshakes and disconnections, as they come."""
        events = socket.get_monitor_socket(zmq.EVENT_DISCONNECTED | zmq.EVENT_HANDSHAKE_SUCCEEDED)
        events.rcvtimeo = 1000 * PATIENCE
        self.stack.callback(events.close, 0)
        self.stack.callback(socket.disable_monitor)
        return iter(lambda: recv_monitor_message(events)["event"], None)


@contextlib.contextmanager
def open_rig():
    with contextlib.ExitStack() as stack:
        yield Rig(stack)


def send(socket, message):
    socket.send(message if isinstance(message, bytes) else msgpack.packb(message))


def receive(socket):
    return msgpack.unpackb(socket.recv_multipart()[-1])


def portable(config):
    """It spares a test the compiler."""
    return config | {"filter": config.get("filter", {}) | {"backend": "portable"}}


def moments(estimate):
    """The mean and the variance of a one-state estimate."""
    return estimate["x"]["x"], estimate["cov"][0][0]


def await_fresh_checkpoint(daemon):
    """Until one has been written that was begun after this call."""
    written = daemon.status()["checkpoint"]["written"]
    until(lambda: daemon.status()["checkpoint"]["written"] >= written + 2, "a checkpoint")

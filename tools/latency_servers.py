"""The servers that tools/latency.py measures, and its client. As a script, it is one of the peers."""

import contextlib
import ctypes
import json
import re
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgpack
import numpy as np
import zmq
from numpy.typing import NDArray
from zmq.backend.cython import _zmq

TRACKER = """
[model]
states = ["x", "y", "vx", "vy"]
period = 0.1
transition = { x = "x + 0.1*vx", y = "y + 0.1*vy" }
noise = [[0.005, 0], [0, 0.005], [0.1, 0], [0, 0.1]]
[prior]
t = 0
std = 1
[sensors.gps]
measures = { east = "x", north = "y" }
std = 1
"""
ESTIMATE_BYTES = 275
PEERS = ("echo", "padded-echo", "filterpy")
WINDOW = 2000
BATCH = 64
IDLE_MILLISECONDS = 600_000


def load_probe(folder: Path) -> ctypes.CDLL:
    if not (folder / "probe.so").exists():
        source = Path(__file__).with_name("latency_probe.c")
        subprocess.run(["cc", "-O2", "-shared", "-fPIC", source, "-o", folder / "probe.so"], check=True)
    ctypes.CDLL(str(_zmq.__file__), ctypes.RTLD_GLOBAL)
    return ctypes.CDLL(str(folder / "probe.so"))


class Server:
    """A server's process and a native client of it."""

    def __init__(self, folder: Path, name: str, process: subprocess.Popen[str], context: Any, streams: int) -> None:
        self.process, self.probe, self.base = process, load_probe(folder), f"ipc://{folder}/{name}"
        self.push, self.sub = context.socket(zmq.PUSH), context.socket(zmq.SUB)
        self.push.sndhwm = self.sub.rcvhwm = 0
        self.sub.rcvtimeo = 10_000
        self.sub.subscribe(b"")
        self.push.connect(f"{self.base}-ingest")
        self.sub.connect(f"{self.base}-publish")
        self.client = (ctypes.c_int64 * 6)(self.push.underlying, self.sub.underlying, 0, streams, 0, 0)
        self.greetings = self._greet(streams)

    def _greet(self, streams: int) -> int:
        """Sends until a reply shows that the subscription stands, then reads the stragglers."""
        for count in range(1, 600):
            self.push.send(msgpack.packb({"t": 0, "z": [0, 0], "id": 0 if streams else None}))
            if self.sub.poll(100):
                while self.sub.poll(300):
                    self.sub.recv()
                return count
        raise TimeoutError(f"{self.base} does not answer")

    def call(self, function: str, count: int, *arguments: Any) -> None:
        words = [ctypes.c_int64(a) if isinstance(a, int) else a.ctypes for a in (count, *arguments)]
        replies = getattr(self.probe, function)(self.client, *words)
        if function != "send_on_schedule" and replies != count:
            raise RuntimeError(f"{self.base}: only {replies:,} of {count:,} replies came")

    def round_trips(self, count: int, with_seq: bool = False) -> NDArray[np.int64]:
        self.client[4] = with_seq
        times = np.zeros(count, np.int64)
        self.call("round_trips", count, times)
        return times

    def throughput(self, count: int) -> float:
        start = time.perf_counter()
        self.call("flood", count, WINDOW)
        return count / (time.perf_counter() - start)

    def open_loop(self, rate: int, seconds: float) -> NDArray[np.int64]:
        times = np.zeros(round(rate * seconds), np.int64)
        schedule = (len(times), time.monotonic_ns() + 10**7, 10**9 // rate)
        sender = threading.Thread(target=self.call, args=("send_on_schedule", *schedule))
        sender.start()
        self.call("time_replies", *schedule, times)
        sender.join()
        return times

    def resident_mb(self) -> float:
        return int(re.findall(r"VmRSS:\s*(\d+)", Path(f"/proc/{self.process.pid}/status").read_text())[0]) * 1024 / 1e6

    def status(self) -> Any:
        command = [sys.executable, "-m", "rtfilter", "status", f"{self.base}-control", "--json"]
        return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def daemon_command(folder: Path, name: str, *settings: str) -> list[str]:
    (folder / "tracker.toml").write_text(TRACKER)
    binds = [f"{table}.bind=ipc://{folder}/{name}-{table}" for table in ("ingest", "publish", "control")]
    return [
        sys.executable,
        "-m",
        "rtfilter",
        "run",
        f"{folder}/tracker.toml",
        *(f"--set={s}" for s in (*binds, *settings)),
    ]


@contextlib.contextmanager
def running(command: list[str], stderr: int = subprocess.DEVNULL) -> Iterator[subprocess.Popen[str]]:
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=stderr, text=True) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextlib.contextmanager
def serving(folder: Path, name: str, *settings: str, streams: int = 0, batches: bool = False) -> Iterator[Server]:
    """A name that is not a peer's is a daemon."""
    load_probe(folder)
    settings += (f"publish.batch={BATCH}",) * batches
    is_peer = name in PEERS
    command = [sys.executable, __file__, str(folder), name] if is_peer else daemon_command(folder, name, *settings)
    context = zmq.Context()
    try:
        with running(command) as process:
            server = Server(folder, name, process, context, streams)
            server.client[5] = BATCH * batches
            yield server
    finally:
        context.destroy(0)


def filterpy_loop(pull: Any, pub: Any) -> None:
    from filterpy.kalman import ExtendedKalmanFilter

    peer, gain, H = ExtendedKalmanFilter(4, 2), np.vstack([0.005 * np.eye(2), 0.1 * np.eye(2)]), np.eye(2, 4)
    peer.x, peer.F, peer.Q = np.zeros(4), np.eye(4) + 0.1 * np.eye(4, k=2), gain @ gain.T
    for seq, frame in enumerate(iter(pull.recv, None)):
        message = msgpack.unpackb(frame)
        peer.predict()
        peer.update(np.array(message["z"]), lambda x: H, lambda x: x[:2])
        mean = dict(zip(("x", "y", "vx", "vy"), peer.x.tolist(), strict=True))
        pub.send(msgpack.packb({"t": message["t"], "seq": seq, "x": mean, "cov": peer.P.tolist()}))


def serve_as_peer(folder: str, name: str) -> None:
    with zmq.Context() as context, context.socket(zmq.PULL) as pull, context.socket(zmq.PUB) as pub:
        # libzmq learns late what has been sent, so a fast echo would drop replies at a limit far above the window.
        pull.rcvtimeo, pub.sndhwm, pub.linger = IDLE_MILLISECONDS, 0, 0
        pull.bind(f"ipc://{folder}/{name}-ingest")
        pub.bind(f"ipc://{folder}/{name}-publish")
        if name == "filterpy":
            filterpy_loop(pull, pub)
        else:
            sockets = [ctypes.c_void_p(socket.underlying) for socket in (pull, pub)]
            load_probe(Path(folder)).echo(*sockets, ESTIMATE_BYTES if name == "padded-echo" else 0)


if __name__ == "__main__":
    serve_as_peer(*sys.argv[1:])

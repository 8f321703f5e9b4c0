"""The demo: `rtfilter run` and `rtfilter send` as child processes, and this process as the subscriber."""

import contextlib
import secrets
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .._api.filter import load
from .._config import read_config
from .._config.examples import example_configs
from .._transport.clients import Controller, Subscriber
from .._trials.simulation import Simulation, Simulator, natural_step
from .view import Point, showing

_PATIENCE_SECONDS = 60


def run_demo(seconds: float, seed: int) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    config_path = example_configs()["cubic_sensor"]
    config = read_config(config_path)
    path = Simulator(config).path(round(seconds / natural_step(config)), seed)
    # Abstract sockets need no free port and leave no file.
    prefix = f"ipc://@rtfilter-demo-{secrets.token_hex(8)}"
    endpoints = [f"--set={table}.bind={prefix}-{table}" for table in ("ingest", "publish", "control")]
    print("A random walk x, seen only through noisy increments of x^3: sensor -> daemon -> subscriber.", flush=True)
    points: list[Point] = []
    with contextlib.ExitStack() as stack:
        log = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "sensor.csv"
        np.savetxt(log, np.column_stack([path.t, path.z]), delimiter=",", header="t,dy", comments="")
        daemon = stack.enter_context(_child("run", str(config_path), *endpoints))
        subscriber = stack.enter_context(Subscriber(f"{prefix}-publish"))
        _await_subscription(stack.enter_context(Controller(f"{prefix}-control")), daemon)
        sensor = stack.enter_context(_child("send", str(config_path), str(log), *endpoints))
        update = stack.enter_context(showing(points))
        for truth in path.truth[:, 0]:
            while (estimate := subscriber.receive(1)) is None:
                _check_alive(daemon, sensor)
            x, variance = estimate["x"]["x"], estimate["cov"][0][0]
            points.append(Point(estimate["t"], truth, x, variance**0.5, estimate["latency_ns"]))
            update()
    _summarise(points, path, config_path)


@contextlib.contextmanager
def _child(*arguments: str) -> Iterator[subprocess.Popen[str]]:
    command = [sys.executable, "-m", "rtfilter", *arguments]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.terminate()


def _check_alive(*processes: subprocess.Popen[str]) -> None:
    for process in processes:
        if process.poll() is not None:
            raise ChildProcessError(f"a part of the demo stopped early: {process.communicate()[1].strip()}")


def _await_subscription(controller: Controller, daemon: subprocess.Popen[str]) -> None:
    give_up = time.monotonic() + _PATIENCE_SECONDS
    while time.monotonic() < give_up:
        _check_alive(daemon)
        if controller.wait_connected(0.1) and controller.ask("status")["subscriptions"]:
            return
    raise TimeoutError("the demo's daemon did not become ready")


def _summarise(points: list[Point], path: Simulation, config_path: Path) -> None:
    _, truth, estimate, std, latency_ns = np.array(points).T
    ekf = load(config_path, kind="ekf").run(path.t, path.z).mean[:, 0]
    p50, p99, worst = np.percentile(latency_ns / 1e3, [50, 99, 100])
    print(
        f"\n{len(points):,} estimates\n"
        f"mean squared error  {np.mean((estimate - truth) ** 2):.3f} "
        f"(an EKF on the same readings: {np.mean((ekf - truth) ** 2):.3f})\n"
        f"truth in the band   {np.mean(abs(estimate - truth) <= 2 * std):.0%} of the time\n"
        f"latency             p50 {p50:.1f} us, p99 {p99:.1f} us, max {worst:.1f} us, from receipt to publication\n"
        "Next: `rtfilter init pendulum` writes a config to start from."
    )

import os
import re
import select
import signal
import socket
import subprocess
import sys
import urllib.request
from pathlib import Path

import pytest
from support import models
from support.daemons import PATIENCE, send, until
from support.files import ROOT

from rtfilter._daemon.systemd import Notifier

PENDULUM = models.constant_velocity(model={"drift": {"p": "v", "v": "-9*sin(p)"}}, prior={"mean": 1})


def test_admission_refuses_a_deadline_that_cannot_be_met_and_names_one_that_can(rig):
    config = models.merged(PENDULUM, filter={"kind": "sir", "particles": 500})
    error = rig.launch(config, timing__deadline=1e-6).refusal()
    assert "timing.deadline: the worst step takes" in error
    fitting = float(re.search(r"What would fit: timing.deadline = ([\d.e-]+)", error)[1])
    assert "at worst" in rig.start(config, timing__deadline=20 * fitting).log
    assert "at worst" not in rig.start(config, "unchecked", timing__deadline=1e-6, timing__admission=False).log


def test_admission_counts_substeps_and_refiltering(rig):
    assert "model.max_substeps =" in rig.launch(PENDULUM, timing__deadline=0.005, model__max_substeps=10**5).refusal()
    lagging = {"timing__deadline": 0.005, "timing__max_lag": 1, "timing__history": 10**5}
    assert "timing.history =" in rig.launch(models.random_walk(), **lagging).refusal()


def threads(daemon):
    return [int(task.name) for task in Path(f"/proc/{daemon.process.pid}/task").iterdir()]


def test_pinning_applies_to_the_loop_but_not_to_the_supervisor(rig):
    available = os.sched_getaffinity(0)
    daemon = rig.start(models.random_walk(), realtime__cpus=[min(available)])
    assert os.sched_getaffinity(daemon.process.pid) == available
    assert [os.sched_getaffinity(thread) for thread in threads(daemon)].count({min(available)}) >= 3
    assert "may only use the CPUs" in rig.launch(models.random_walk(), "e", realtime__cpus=[9999]).refusal()


WITHOUT_PRIVILEGES = """
import ctypes, resource
for limit in (resource.RLIMIT_RTPRIO, resource.RLIMIT_MEMLOCK):
    resource.setrlimit(limit, (0, 0))
header, no_capabilities = (ctypes.c_uint32 * 2)(0x20080522, 0), (ctypes.c_uint32 * 6)()
assert ctypes.CDLL(None).capset(header, no_capabilities) == 0
from rtfilter.__main__ import main
main()
"""


@pytest.mark.parametrize(("key", "value"), [("priority", 1), ("lock_memory", True)])
def test_a_privilege_that_is_missing_is_explained(rig, key, value):
    options = {"command": [sys.executable, "-c", WITHOUT_PRIVILEGES]}
    error = rig.launch(models.random_walk(), options=options, **{f"realtime__{key}": value}).refusal()
    assert f"realtime.{key}" in error
    assert "not permitted" in error


@pytest.mark.parametrize(("key", "value"), [("priority", 1), ("lock_memory", True)])
def test_a_privilege_that_is_there_is_used(rig, key, value):
    daemon = rig.launch(models.random_walk(), **{f"realtime__{key}": value})
    daemon.expect_log("\n")
    if "not permitted" in daemon.log:
        pytest.skip(f"this host does not permit realtime.{key}")
    daemon.wait_ready().exchange([{"t": 1, "z": 1}])
    if key == "priority":
        assert [os.sched_getscheduler(thread) for thread in threads(daemon)].count(os.SCHED_FIFO) == 3
    else:
        assert int(re.search(r"VmLck:\s*(\d+)", Path(f"/proc/{daemon.process.pid}/status").read_text())[1]) > 10_000


@pytest.fixture
def manager(rig):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(str(rig.folder / "notify"))
        listener.settimeout(PATIENCE)
        yield listener


def test_systemd_hears_ready_watchdog_and_stopping(rig, manager):
    env = {**os.environ, "NOTIFY_SOCKET": manager.getsockname(), "WATCHDOG_USEC": "400000"}
    daemon = rig.start(models.random_walk(), options={"env": env})
    assert [manager.recv(99) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
    daemon.process.send_signal(signal.SIGTERM)
    assert next(news for news in iter(lambda: manager.recv(99), None) if news != b"WATCHDOG=1") == b"STOPPING=1"


def test_the_watchdog_starves_when_the_loop_stands_still(manager, monkeypatch):
    monkeypatch.setenv("NOTIFY_SOCKET", manager.getsockname())
    monkeypatch.setenv("WATCHDOG_USEC", "1")
    notifier = Notifier()
    for turns in (5, 5, 5, 6):
        notifier.feed_watchdog(turns)
    assert [manager.recv(99), manager.recv(99)] == [b"WATCHDOG=1"] * 2
    assert not select.select([manager], [], [], 0)[0]


def test_prometheus_metrics(rig):
    daemon = rig.start(models.random_walk(), metrics__bind="127.0.0.1:0")
    daemon.exchange([b"junk", {"t": 1, "z": 1}], expect=1)
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(daemon.endpoints["metrics"]) as page:
        text = page.read().decode()
    assert 'rtfilter_refused_total{reason="malformed"} 1.0' in text
    assert 'rtfilter_sensor_fused_total{sensor="s"} 1.0' in text
    daemon.stop()


def test_a_flood_of_faults_makes_few_log_lines(rig):
    daemon = rig.start(models.random_walk())
    for batch in range(1, 21):
        daemon.exchange([b"junk"] * 100, expect=0)
        uptime = daemon.wait_received(100 * batch)["uptime"]
    daemon.stop()
    assert 1 <= daemon.log.count("malformed") <= 2 + uptime / 10


def test_the_example_subscribers_read_the_wire(rig):
    program = rig.folder / "subscriber"
    if not Path("/usr/include/zmq.h").exists() and not os.environ.get("CI"):
        pytest.skip("needs the system's libzmq and its header")
    subprocess.run(["cc", "-Wall", "-Werror", ROOT / "tools/subscriber.c", "-o", program, "-lzmq"], check=True)
    daemon = rig.start(models.constant_velocity(), publish__topic="state")
    commands = [[program], [sys.executable, ROOT / "tools/subscriber.py"]]
    readers = [subprocess.Popen([*c, daemon.endpoints["publish"], "1"], stdout=subprocess.PIPE) for c in commands]
    for reader in readers:
        rig.stack.callback(reader.kill)
    until(lambda: daemon.status()["subscriptions"] == 2)
    send(daemon.sender(), {"t": 0, "z": 3})
    for reader in readers:
        assert reader.communicate(timeout=PATIENCE)[0] == b"t=0 seq=0 status=0 valid=1 p=1.5 v=0\n"

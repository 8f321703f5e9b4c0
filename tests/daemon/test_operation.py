import os
import re
import select
import shutil
import signal
import socket
import subprocess
import sys
import urllib.request
from pathlib import Path

import pytest
from support import models
from support.daemons import PATIENCE, portable, send, until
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


def test_a_slow_start_asks_systemd_for_time_and_a_reload_is_announced(rig, manager):
    script = "import time; from rtfilter._daemon import supervisor as s; build = s.assemble; "
    script += "s.assemble = lambda *a: time.sleep(1.5) or build(*a); from rtfilter.__main__ import main; main()"
    options = {"command": [sys.executable, "-c", script], "env": {**os.environ, "NOTIFY_SOCKET": manager.getsockname()}}
    daemon = rig.start(portable(models.random_walk()), options=options)
    assert {news.split(b"=")[0] for news in iter(lambda: manager.recv(99), b"READY=1")} == {b"EXTEND_TIMEOUT_USEC"}
    daemon.path.write_text("[")
    daemon.process.send_signal(signal.SIGHUP)
    assert manager.recv(999).startswith(b"RELOADING=1\nMONOTONIC_USEC=")
    assert manager.recv(999).startswith(b"READY=1\nSTATUS=not reloaded")


def test_a_flood_at_real_time_priority_leaves_time_for_the_other_threads(rig, manager):
    """All on one CPU. Linux may keep back 50 ms of each second, so the count is what tells the two apart."""
    cpu = {min(os.sched_getaffinity(0))}
    env = {**os.environ, "NOTIFY_SOCKET": manager.getsockname(), "WATCHDOG_USEC": "3"}
    config = portable(models.random_walk(filter={"kind": "sir", "particles": 20_000}))
    options = {"env": env, "preexec_fn": lambda: os.sched_setaffinity(0, cpu)}
    daemon = rig.launch(config, options=options, realtime__priority=1, ingest__max_message=2**20)
    daemon.expect_log("\n")
    if "not permitted" in daemon.log:
        pytest.skip("this host does not permit realtime.priority")
    daemon.wait_ready().exchange([[{"t": k, "z": 0} for k in range(20_000)]], expect=1)
    counts = [daemon.status()["received"] for _ in range(30)]
    # Starved, the supervisor would answer all of these at once, in a pause of the whole flood.
    assert len(set(counts)) >= 5
    assert counts[-1] < 20_000


def test_the_unit_is_valid_waits_for_the_network_and_can_reload(tmp_path):
    unit = (ROOT / "tools/rtfilter.service").read_text()
    assert {"After=network-online.target", "Wants=network-online.target"} < set(unit.splitlines())
    assert re.search(r"^ExecReload=.*-HUP \$MAINPID$", unit, re.MULTILINE)
    if not shutil.which("systemd-analyze"):
        pytest.skip("needs systemd-analyze")
    (tmp_path / "rtfilter.service").write_text(unit.replace("/opt/rtfilter/bin/rtfilter", sys.executable))
    done = subprocess.run(["systemd-analyze", "verify", tmp_path / "rtfilter.service"], capture_output=True, text=True)
    assert (done.returncode, "rtfilter.service" in done.stderr) == (0, False), done.stderr


def test_prometheus_has_the_status_and_its_counters_only_rise(rig):
    daemon = rig.start(models.random_walk(), metrics__bind="127.0.0.1:0", checkpoint__path=rig.folder / "state")

    def scrape():
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(daemon.endpoints["metrics"]) as page:
            return dict(line.rsplit(" ", 1) for line in page.read().decode().splitlines() if line[0] != "#")

    daemon.exchange([b"junk", {"t": 1, "z": 1, "seq": 1}, {"t": 3, "z": [None], "seq": 3}], expect=2)
    before = scrape()
    assert before['rtfilter_refused_total{reason="malformed"}'] == "1.0"
    assert before['rtfilter_sensor_fused_total{sensor="s"}'] == before['rtfilter_events_total{event="lost"}'] == "1.0"
    assert {"rtfilter_checkpoint_age_seconds", "rtfilter_streams_capacity", 'rtfilter_sensor_stale{sensor="s"}'} < set(
        before
    )
    daemon.exchange([{"t": 2, "z": 1, "seq": 2}], expect=0)
    assert daemon.wait_received(4)["events"]["lost"] == 0
    daemon.ask("reset")
    daemon.ask("reload")
    after = scrape()
    assert after['rtfilter_events_total{event="found"}'] == "1.0"
    assert all(float(after[name]) >= float(count) for name, count in before.items() if "_total" in name)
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

import json
import signal
import subprocess
import sys
import time

import msgpack
import numpy as np
import pytest
import zmq
from support import models
from support.daemons import moments, receive, send, until
from support.files import COMMAND, CONFIGS, cli, read_table, shared

import rtfilter
from rtfilter import Status

approx = pytest.approx


@pytest.mark.parametrize("transport", ["ipc", "tcp"])
def test_an_estimate_has_the_documented_keys(rig, transport):
    ports = {f"{table}__bind": "tcp://127.0.0.1:*" for table in ("ingest", "publish")} if transport == "tcp" else {}
    first, second = rig.start(models.random_walk(), **ports).exchange([{"t": 1, "z": 1}, {"t": 2.5, "z": None}])
    assert 0 < first.pop("latency_ns") < 10**10
    assert first == {
        "t": 1.0,
        "seq": 0,
        "x": {"x": approx(2 / 3)},
        "cov": [[approx(2 / 3)]],
        "status": 0,
        "valid": True,
        "nis": approx(1 / 3),
    }
    assert (second["seq"], second["nis"], moments(second)) == (1, None, approx((2 / 3, 2 / 3 + 1.5)))


def test_bad_messages_are_counted_by_reason_and_change_nothing(rig):
    daemon = rig.start(models.random_walk(), ingest__max_message=1000)
    bad = {
        "malformed": b"\xc1",
        "oversize": {"t": 1, "z": 1, "padding": "x" * 1000},
        "bad_stamp": {"z": 1},
        "bad_sensor": {"t": 1, "z": 1, "sensor": "other"},
        "bad_z": {"t": 1, "z": [1, 2]},
        "empty": {"t": 1},
        "late": {"t": -1, "z": 1},
    }
    daemon.exchange(list(bad.values()), expect=0)
    daemon.push.send_multipart([b"topic", b"more", b"and more", msgpack.packb({"t": 1, "z": 9})])
    daemon.push.send_multipart([b"topic", msgpack.packb({"t": 1, "z": 1})])
    assert moments(receive(daemon.sub)) == approx((2 / 3, 2 / 3))
    refused = {reason: count for reason, count in daemon.status()["refused"].items() if count}
    assert refused == dict.fromkeys([*bad, "extra_frames"], 1)
    daemon.expect_log("refused (bad_z)")


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_it_with_a_summary(rig, how):
    daemon = rig.start(models.random_walk())
    daemon.exchange([{"t": 1, "z": 1}, b"junk", {"t": 2, "z": 1}], expect=2)
    daemon.stop(how)
    assert "3 received, 2 accepted, 1 refused (malformed 1)" in daemon.summary


def test_topics_on_both_sides(rig):
    sensor = rig.socket(zmq.XPUB, bind=rig.endpoint("sensor"))
    ingest = {"ingest__socket": "sub", "ingest__connect": rig.endpoint("sensor"), "ingest__topic": "mine"}
    subscriber = rig.start(models.random_walk(), publish__topic="state", **ingest).subscriber()
    assert sensor.recv() == b"\x01mine"
    sensor.send_multipart([b"other", msgpack.packb({"t": 1, "z": 50})])
    sensor.send_multipart([b"mine", msgpack.packb({"t": 1, "z": 1})])
    topic, body = subscriber.recv_multipart()
    assert (topic, moments(msgpack.unpackb(body))) == (b"state", approx((2 / 3, 2 / 3)))


def test_inputs_named_sensors_and_own_noise_agree_with_the_api(rig):
    config = models.random_walk(model={"inputs": ["push"], "drift": "push - x"})
    config["sensors"]["pair"] = {"measures": {"a": "x", "b": "x^2"}, "cov": [[1, 0.3], [0.3, 2]]}
    messages = [
        {"t": 0.5, "u": {"push": 2}},
        {"t": 1, "sensor": "pair", "z": {"b": 1.5}},
        {"t": 2, "sensor": "s", "z": [0.25], "std": 0.1, "u": -1},
        {"t": 3, "sensor": "pair", "z": [0.5, 0.2], "unknown": [1, {"key": 2}]},
    ]
    local = rtfilter.load(config)
    for message, estimate in zip(messages, rig.start(config).exchange(messages), strict=True):
        local.step(**{key: value for key, value in message.items() if key != "unknown"})
        assert moments(estimate) == (local.mean[0], local.cov[0, 0])


def test_higher_moments_on_request(rig):
    config = models.cubic_sensor(filter={"truncation": 3}, prior={"mean": 1})
    (estimate,) = rig.start(config, publish__moments=True).exchange([{"t": 0.5, "z": 0.1}])
    local = rtfilter.load(config)
    local.step(0.5, 0.1)
    assert estimate["moments"] == local.moments != {"x^3": 0}
    assert "no moment above" in rig.launch(models.random_walk(), "e", publish__moments=True).refusal()


def through_the_commands(rig, config, log):
    """The estimates that `send` and `watch` get, and those of `replay`."""
    daemon = rig.start(config, publish__queue=100_000)
    cli("replay", config, log, "-o", rig.folder / "replayed.csv")
    watching = [*COMMAND, "watch", *daemon.arguments, "-o", rig.folder / "watched.csv"]
    with subprocess.Popen(watching, stderr=subprocess.PIPE, text=True) as watch:
        try:
            until(lambda: daemon.status()["subscriptions"])
            sent = int(cli("send", *daemon.arguments, log, "--speed", 0).stdout.split()[1].replace(",", ""))
            daemon.wait_received(sent)
            until(lambda: (rig.folder / "watched.csv").read_text().count("\n") == sent + 1)
        finally:
            watch.terminate()
        assert " estimates, 0 lost" in watch.communicate()[1]
    return read_table(rig.folder / "watched.csv"), read_table(rig.folder / "replayed.csv")


def test_the_robot_over_sockets_equals_replay(rig):
    watched, replayed = through_the_commands(rig, *(shared(f"recordings/uwb_robot.{end}") for end in ("toml", "csv")))
    for column in replayed.dtype.names:
        np.testing.assert_array_equal(watched[column], replayed[column])


def test_a_log_of_two_sensors_over_sockets_equals_replay(rig):
    config = rig.folder / "tracker.toml"
    config.write_text((CONFIGS / "tracker.toml").read_text().replace("deadline =", "# "))
    cli("simulate", config, "-o", rig.folder / "log.csv")
    watched, replayed = through_the_commands(rig, config, rig.folder / "log.csv")
    last_of_each_row = np.append(np.diff(watched["t"]) > 0, True)
    assert not last_of_each_row.all()
    for column in ("t", "x", "vy", "x_std"):
        np.testing.assert_array_equal(watched[column][last_of_each_row], replayed[column])


def test_a_flood_arrives_whole_and_in_order_at_a_subscriber_that_reads_late(rig):
    """Estimates then leave in bursts, and outlast the buffers that the loop lends to libzmq."""
    ts = np.arange(30_000.0)
    daemon = rig.start(models.random_walk(), publish__queue=100_000, ingest__queue=100_000)
    subscriber, sender = daemon.subscriber(rcvhwm=1), daemon.rig.socket(zmq.PUSH, sndhwm=0)
    sender.connect(daemon.endpoints["ingest"])
    with daemon.paused():
        for t in ts.tolist():
            send(sender, {"t": t, "z": t % 7})
    assert daemon.wait_received(len(ts))["accepted"] == len(ts)
    estimates = [receive(subscriber) for _ in ts]
    assert [(e["seq"], e["t"]) for e in estimates] == list(enumerate(ts))
    expected = rtfilter.load(models.random_walk()).run(ts, ts % 7).mean[:, 0]
    np.testing.assert_array_equal([e["x"]["x"] for e in estimates], expected)


def test_the_python_clients(rig):
    daemon = rig.start(models.discrete_tracker())
    with rtfilter.Subscriber(daemon.endpoints["publish"]) as estimates:
        until(lambda: daemon.status()["subscriptions"])
        assert estimates.receive(timeout=0) is None
        with rtfilter.Sender(daemon.endpoints["ingest"]) as sender:
            sender.send(np.float64(0), np.array([1.0, 2.0]))
            sender.send(0.0, {"east": 0.5}, "gps", std=1e3)
            with pytest.raises(ValueError, match="cannot send"):
                sender.send(0.0, object())
        first = next(iter(estimates))
        assert (first["x"]["x"], first["x"]["y"]) == approx((0.5, 1))
        assert first["queued_ns"] >= 0
        assert (estimates.receive(60)["seq"], estimates.lost) == (1, 0)


def test_a_sender_that_closes_ahead_of_a_slow_daemon_loses_nothing(rig):
    daemon = rig.start(models.random_walk(filter={"kind": "sir", "particles": 20_000}), ingest__queue=10)
    with rtfilter.Sender(daemon.endpoints["ingest"], timeout=60) as sender:
        for k in range(2000):
            sender.send(k, 0.0)
    assert daemon.wait_received(2000)["events"]["lost"] == 0


def test_the_loop_falls_back_to_pyzmq_and_says_so(rig):
    script = "from rtfilter._daemon import libzmq; libzmq.library_path = lambda: 'libm.so.6'; "
    script += "from rtfilter.__main__ import main; main()"
    daemon = rig.start(models.random_walk(), options={"command": [sys.executable, "-c", script]}, publish__topic="a")
    assert "goes through pyzmq" in daemon.log
    assert moments(daemon.exchange([{"t": 1, "z": 1}])[0]) == approx((2 / 3, 2 / 3))
    daemon.stop()


def test_a_warm_start_imports_neither_sympy_nor_scipy(rig):
    config = models.cubic_sensor(sensor={"gate": 0.99}, timing={"deadline": 1})
    rtfilter.load(config)
    daemon = rig.start(config, options={"command": [sys.executable, "-X", "importtime", "-m", "rtfilter"]})
    assert "zmq" in daemon.log
    assert "sympy" not in daemon.log
    assert "scipy" not in daemon.log
    assert "typer" not in daemon.log


def test_status_and_reset_commands(rig):
    daemon = rig.start(models.random_walk(sensor={"gate": 0.99}))
    daemon.exchange([{"t": 1, "z": 1}, {"t": 2, "z": 100}])
    status = json.loads(cli("status", daemon.endpoints["control"], "--json").stdout)
    sensor = status["sensors"]["s"]
    assert (sensor["fused"], sensor["rejected"], sensor["nis"]) == (1, 1, approx(1 / 3))
    assert 0 < sensor["age"] < status["uptime"]
    assert 0 < status["latency_ns"]["p50"] <= status["latency_ns"]["max"]
    assert "1 fused, 1 rejected" in cli("status", *daemon.arguments).stdout
    assert cli("reset", *daemon.arguments).stdout == "reset 1 stream\n"
    (estimate,) = daemon.exchange([{"t": 1, "z": 1}])
    assert (estimate["status"], moments(estimate)) == (Status.RESET, approx((2 / 3, 2 / 3)))
    assert "no answer" in cli("status", rig.endpoint("nobody"), "--timeout", 0.01, expect=1).stderr


def test_the_control_socket_survives_bad_requests(rig):
    daemon = rig.start(models.random_walk())
    asker = rig.socket(zmq.REQ, connect=daemon.endpoints["control"])
    for request in (b"", b"\xc1", b"\x91" * 4000, {"command": "halt"}, {"command": "reset", "id": "x" * 99}):
        send(asker, request)
        assert "error" in receive(asker)
    assert daemon.status()["received"] == 0


def test_a_miss_is_flagged_and_counted_with_queueing(rig):
    daemon = rig.start(models.random_walk(), timing__deadline=30)
    fresh, queued = daemon.exchange([{"t": 1, "z": 1}, {"t": 2, "z": 1, "sent_ns": time.time_ns() - 31 * 10**9}])
    assert (fresh["status"], queued["status"]) == (0, Status.MISSED)
    assert queued["queued_ns"] > 31e9 > queued["latency_ns"]
    status = daemon.status()
    assert (status["missed"], status["latency_with_queue_ns"]["max"] > 31e9) == (1, True)


def test_the_demo_ends_by_itself_with_figures():
    output = cli("demo", "--seconds", 1).stdout
    assert output.count("truth") == 3
    assert "100 estimates" in output
    assert "mean squared error" in output
    assert "p99" in output

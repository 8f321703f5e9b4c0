"""Faults of real streams, through a real daemon. tests/kernels/runtime/test_streams.py has the finer points."""

import fcntl
import itertools
import math
import os
import threading

import msgpack
import numpy as np
import pytest
import zmq
from support import models
from support.daemons import moments, receive, send

import rtfilter
from rtfilter import Status
from rtfilter._config import read_config
from rtfilter._daemon import checkpoint_file

approx = pytest.approx
OUT_OF_ORDER = [{"t": 1, "z": 1}, {"t": 3, "z": 3}, {"t": 2, "z": 2}]


def first(subscriber, condition):
    return next(e for e in (receive(subscriber) for _ in range(5000)) if condition(e))


def test_late_data_within_the_lag_is_refiltered(rig):
    last = rig.start(models.random_walk(), timing__max_lag=1.5).exchange(OUT_OF_ORDER)[-1]
    assert (last["t"], moments(last)) == (3, approx((17 / 7, 13 / 21)))


def test_late_data_beyond_the_lag_is_dropped_and_counted(rig):
    daemon = rig.start(models.random_walk(), timing__max_lag=0.5)
    last = daemon.exchange([*OUT_OF_ORDER, {"t": 3, "z": None}], expect=3)[-1]
    assert (last["seq"], moments(last)) == (2, approx((26 / 11, 8 / 11)))
    assert daemon.status()["refused"]["late"] == 1


def test_nanosecond_stamps_are_exact(rig):
    config = models.random_walk(model={"diffusion": 1e4})
    del config["prior"]["t"]
    daemon = rig.start(config)
    stamps = [1760000000000000001, 1760000000000000101]
    estimates = daemon.exchange([{"t_ns": stamp, "z": None} for stamp in stamps])
    assert [estimate["t_ns"] for estimate in estimates] == stamps
    assert moments(estimates[1])[1] == approx(1 + 1e8 * 100e-9, rel=1e-12)
    daemon.exchange([{"t": stamps[1], "z": 1}], expect=0)
    daemon.expect_log("t_ns")
    assert daemon.status()["refused"]["huge_stamp"] == 1


def test_a_clock_that_steps_back_resets_but_a_stray_stamp_does_not(rig):
    daemon = rig.start(models.random_walk())
    stamps = [100 + k / 10 for k in range(101)]
    before = daemon.exchange([{"t": t, "z": 5} for t in [*stamps[:50], 3.0, *stamps[50:]]], expect=101)
    assert {estimate["status"] for estimate in before} == {0}
    after = daemon.exchange([{"t": k / 10, "z": 0} for k in range(10)], expect=6)
    assert [(e["t"], e["status"], e["valid"]) for e in after[:2]] == [(0.4, Status.RESET, False), (0.5, 0, True)]
    assert moments(after[0]) == approx((0, 1.4 / 2.4))
    assert daemon.status()["events"]["clock_resets"] == 1


def test_a_huge_gap_is_finite_and_flagged(rig):
    config = models.constant_velocity(model={"drift": {"p": "v", "v": "-64*sin(p)"}}, prior={"mean": 1})
    estimates = rig.start(config).exchange([{"t": t, "z": 1} for t in (0, 472026.841, 472026.851)])
    assert estimates[1]["status"] & Status.STALE
    assert not estimates[1]["valid"]
    assert np.isfinite([[*e["x"].values(), *np.ravel(e["cov"])] for e in estimates]).all()


def test_gate_lock_out_recovers(rig):
    config = models.random_walk(sensor={"gate": 0.99}, model={"diffusion": 0.01}, prior={"std": 0.1})
    readings = [0, 100, 0] + [100] * 20
    estimates = rig.start(config).exchange([{"t": t, "z": z} for t, z in enumerate(readings, 1)])
    assert [estimate["status"] for estimate in estimates[:3]] == [0, Status.REJECTED, 0]
    assert (estimates[12]["status"], estimates[12]["valid"]) == (Status.REJECTED | Status.RESET, False)
    assert (estimates[-1]["status"], moments(estimates[-1])[0]) == (0, approx(100, abs=0.1))


def test_duplicates_and_gaps_are_counted(rig):
    daemon = rig.start(models.random_walk())
    estimates = daemon.exchange([{"t": seq, "z": 1, "seq": seq} for seq in (1, 1, 2, 5)], expect=3)
    assert [estimate["t"] for estimate in estimates] == [1, 2, 5]
    status = daemon.status()
    assert (status["refused"]["duplicate"], status["events"]["lost"]) == (1, 2)


def test_output_goes_on_through_an_outage_and_changes_nothing(rig):
    """The 600 s pass by moving back the time in the daemon's checkpoint."""
    config, path = models.constant_velocity(sensor={"timeout": 0.1}), rig.folder / "state"
    local = rtfilter.load(config)
    local.step(1, 1)
    daemon = rig.start(config, publish__rate=50, checkpoint__path=path)
    subscriber = daemon.subscriber()
    assert not receive(subscriber)["valid"]
    send(daemon.sender(), {"t": 1, "z": 1})
    silent = first(subscriber, lambda e: e["t"] > 1.1)
    assert (silent["status"] & ~Status.MISSED, silent["valid"]) == (Status.FORECAST | Status.STALE, False)
    daemon.stop()
    saved = checkpoint_file.read(path, read_config(config))
    saved.streams = [(stream, unix_ns - 600 * 10**9, record) for stream, unix_ns, record in saved.streams]
    checkpoint_file.write(path, saved)

    daemon = rig.start(config, "again", publish__rate=50, checkpoint__path=path)
    subscriber = daemon.subscriber()
    outage = [receive(subscriber) for _ in range(20)]
    for estimate in outage:
        assert estimate["t"] > 601
        assert estimate["status"] & Status.STALE
        np.testing.assert_allclose(estimate["cov"], local.forecast(estimate["t"]).cov, rtol=1e-9)
    periods = np.diff([estimate["t"] for estimate in outage]) / 0.02
    np.testing.assert_allclose(periods, np.maximum(np.round(periods), 1), atol=1e-5)

    local.step(700, 3)
    send(daemon.sender(), {"t": 700, "z": 3})
    back = first(subscriber, lambda e: e["nis"] is not None)
    assert back["valid"] == (back["t"] <= 700.1)
    np.testing.assert_allclose(list(back["x"].values()), local.forecast(back["t"]).mean, rtol=1e-9)


def test_a_log_that_nobody_reads_holds_nothing_up(rig):
    unread, log = os.pipe()
    os.write(log, bytes(fcntl.fcntl(log, fcntl.F_GETPIPE_SZ)))
    daemon = rig.launch(models.random_walk(), options={"stderr": log, "stdout": log}, publish__rate=50)
    rig.stack.callback(os.close, unread)
    os.close(log)
    daemon.endpoints = {name: rig.endpoint(f"d-{name}") for name in ("ingest", "publish", "control")}
    subscriber, sender = daemon.connect_control(daemon.endpoints["control"]).subscriber(), daemon.sender()
    for k in range(5000):
        send(sender, {"t": 1, "z": 1} if k % 2 else b"junk")
    assert daemon.wait_received(5000)["accepted"] == 2500

    # Stopping the process is the one sure way to make it miss.
    with daemon.paused():
        while subscriber.poll(100):
            receive(subscriber)
    assert first(subscriber, lambda e: e["status"] & Status.MISSED)
    stamps = [receive(subscriber)["t"] for _ in range(20)]
    assert np.median(np.diff(stamps)) == approx(0.02, abs=1e-6)
    status = daemon.status()
    assert status["missed"] >= status["events"]["skipped_ticks"] >= 3
    daemon.stop()


def test_newest_only_fuses_the_whole_backlog(rig):
    config = models.random_walk(filter={"kind": "sir", "particles": 100_000})
    daemon = rig.start(config, publish__newest_only=True)
    daemon.exchange([{"t": k, "z": math.sin(k)} for k in range(1, 201)], expect=0)
    last = first(daemon.sub, lambda e: e["t"] == 200)
    local = rtfilter.load(config).run(range(1, 201), [math.sin(k) for k in range(1, 201)])
    assert moments(last)[0] == local.mean[-1, 0]
    status = daemon.status()
    assert status["superseded"] == 200 - status["published"] > 0
    assert status["latency_ns"]["count"] == 200


@pytest.mark.parametrize("policy", ["refuse", "evict"])
def test_streams_are_independent_and_follow_the_policy_when_full(rig, policy):
    daemon, evicts = rig.start(models.random_walk(), streams__count=2, streams__when_full=policy), policy == "evict"
    a, b, again = daemon.exchange(
        [{"id": "å", "t": 1, "z": 1}, {"id": 7, "t": 1, "z": -3}, {"id": "å", "t": 3, "z": 3}]
    )
    assert [e["id"] for e in (a, b, again)] == ["å", 7, "å"]
    assert (moments(b), moments(again)) == (approx((-2, 2 / 3)), approx((26 / 11, 8 / 11)))
    estimates = daemon.exchange([{"id": "new", "t": 1, "z": 1}, {"id": "å", "t": 3, "z": None}], 1 + evicts)
    assert moments(estimates[-1]) == moments(again)
    if evicts:
        assert (estimates[0]["status"], moments(estimates[0])) == (Status.RESET, approx((2 / 3, 2 / 3)))
    status = daemon.status()
    assert (status["refused"]["streams_full"], status["events"]["evictions"]) == (not evicts, evicts)
    assert daemon.controller.ask("reset", id="å") == {"reset": 1}
    with pytest.raises(ValueError, match="no stream"):
        daemon.controller.ask("reset", id=8)


def test_eviction_under_churn_matches_a_plain_model(rig):
    daemon = rig.start(models.random_walk(model={"diffusion": 0}), streams__count=20, streams__when_full="evict")
    ids = np.random.default_rng(0).integers(0, 30, 900).tolist()
    readings = {}
    for stream, estimate in zip(ids, daemon.exchange([{"id": i, "t": 0, "z": 0} for i in ids]), strict=True):
        readings[stream] = readings.pop(stream, 0) + 1
        if len(readings) > 20:
            del readings[next(iter(readings))]
        assert moments(estimate)[1] == approx(1 / (1 + readings[stream]))


def test_timed_output_covers_every_stream(rig):
    daemon = rig.start(models.random_walk(), streams__count=5, publish__rate=100)
    daemon.exchange([{"id": i, "t": 1, "z": 3 * i} for i in range(3)], expect=0)
    first(daemon.sub, lambda e: e["id"] == 2)
    assert [moments(receive(daemon.sub))[0] for _ in range(6)] == approx([0, 2, 4, 0, 2, 4])


def test_two_daemons_share_a_fleet_behind_the_proxy(rig):
    front, back = rig.socket(zmq.XSUB, bind=rig.endpoint("front")), rig.socket(zmq.XPUB, bind=rig.endpoint("back"))
    steering = rig.socket(zmq.PAIR, bind="inproc://steer")
    proxy = threading.Thread(target=zmq.proxy_steerable, args=(front, back, None, steering))
    proxy.start()
    stopper = rig.socket(zmq.PAIR, connect="inproc://steer")
    rig.stack.callback(proxy.join)
    rig.stack.callback(stopper.send, b"TERMINATE")
    shared = {"ingest__socket": "sub", "ingest__connect": rig.endpoint("back"), "streams__count": 10}
    daemons = {zone: rig.start(models.random_walk(), zone, ingest__topic=f"{zone}/", **shared) for zone in ("n", "s")}
    subscribers = {zone: daemon.subscriber() for zone, daemon in daemons.items()}
    fleet = rig.socket(zmq.XPUB, connect=rig.endpoint("front"))
    assert {fleet.recv(), fleet.recv()} == {b"\x01n/", b"\x01s/"}
    for i, zone in itertools.product(range(3), daemons):
        fleet.send_multipart([f"{zone}/{i}".encode(), msgpack.packb({"id": f"{zone}{i}", "t": 1, "z": 3 * i})])
    for zone, subscriber in subscribers.items():
        estimates = [receive(subscriber) for _ in range(3)]
        assert {e["id"]: moments(e)[0] for e in estimates} == {f"{zone}{i}": approx(2 * i) for i in range(3)}
        assert daemons[zone].status()["received"] == 3

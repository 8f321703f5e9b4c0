import json
import signal
import threading

import numpy as np
import pytest
from support import models
from support.daemons import moments, portable, receive, send, until
from support.files import cli, read_table

from rtfilter import Status

approx = pytest.approx
WALK = portable(models.random_walk())
LONG_ID = 2**62 + 1


def test_set_forget_and_the_status_of_one_stream(rig):
    daemon = rig.start(WALK, streams__count=2)
    assert daemon.ask("set", mean={"x": 10}, std=2, colour="red") == {"set": 1, "ignored": ["colour"]}
    assert moments(daemon.exchange([{"t": 0, "z": 0}])[0]) == approx((2, 0.8))
    daemon.exchange([{"t": 1, "z": 1, "id": LONG_ID}])
    for command, fields, words in [
        ("reset", {"mean": {"x": 1}}, "is a key of set"),
        ("reload", {"id": 1}, "not of reload"),
        ("set", {"mean": {"y": 1}}, "'y'"),
        ("set", {"mean": {"x": "1"}}, "mean"),
        ("set", {"cov": [[-1]]}, "cov"),
        ("set", {"mean": 1, "id": "new"}, "no stream has the id"),
        ("set", {"mean": 1, "id": "new", "create": True}, "streams.count"),
        ("forget", {}, "needs the stream's id"),
        ("status", {"id": 5}, "no stream has the id"),
    ]:
        with pytest.raises(ValueError, match=words):
            daemon.ask(command, **fields)
    stream = daemon.ask("status", id=LONG_ID)
    assert (moments(stream["estimate"]), stream["sensors"]["s"]["since_fused"]) == (approx((2 / 3, 2 / 3)), 0)

    cli("set", *daemon.arguments, "x=5", "--std", 3, "--id", LONG_ID)
    assert "x=5+-3" in cli("status", *daemon.arguments, "--id", LONG_ID).stdout
    cli("forget", *daemon.arguments, "--id", LONG_ID)
    daemon.ask("set", id="new", create=True, mean=[4], cov=[[1]])
    new, old = daemon.exchange([{"t": 0, "z": 0, "id": "new"}, {"t": 0, "z": None}])
    assert (moments(new), moments(old)) == (approx((2, 0.5)), approx((2, 0.8)))
    assert daemon.status()["events"]["bad_requests"] == 9


def test_a_reload_keeps_the_state_and_a_bad_one_changes_nothing(rig):
    daemon = rig.start(WALK)
    daemon.exchange([{"t": 1, "z": 1}])
    for change, words in [
        ({"model": {"drift": "-x"}}, r"\[model\] differs"),
        ({"model": {"diffusion": "oops"}}, "unknown name 'oops'"),
        ({"prior": {"std": 2}}, r"\[prior\] differs"),
        ({"filter": {"kind": "ukf"}}, r"\[filter\] differs"),
        ({"streams": {"count": 9}}, "streams.count: a change needs a restart"),
        ({"timing": {"max_lag": 1}}, "timing.max_lag"),
        ({"publish": {"keys": ["means"]}}, "no key 'means'"),
    ]:
        with pytest.raises(ValueError, match=words):
            daemon.reload(models.merged(WALK, **change))
    assert moments(daemon.exchange([{"t": 3, "z": 3}])[0]) == approx((26 / 11, 8 / 11))

    retuned = portable(models.random_walk({"std": 2, "gate": 0.99}, model={"parameters": {"q": 3}, "diffusion": "q"}))
    daemon.rewrite(retuned)
    daemon.process.send_signal(signal.SIGHUP)
    daemon.expect_log("reloaded: model.diffusion")
    fused, rejected = daemon.exchange([{"t": 4, "z": 26 / 11}, {"t": 4, "z": 100}])
    assert moments(fused) == approx((26 / 11, 1 / (1 / (8 / 11 + 9) + 1 / 4)))
    assert (rejected["seq"], rejected["status"]) == (3, Status.REJECTED)

    daemon.rewrite(retuned | {"publish": {"keys": ["t"]}})
    assert cli("reload", *daemon.arguments).stdout == "reloaded: publish.keys\n"
    assert daemon.exchange([{"t": 5, "z": None}]) == [{"t": 5}]
    status = daemon.status()
    assert (status["sensors"]["s"]["fused"], status["reloads"]) == (3, {"done": 2, "failed": 7, "error": None})


def test_reloads_and_sets_in_a_flood_lose_nothing_and_replay_in_their_places(rig):
    daemon = rig.start(WALK, record__path=rig.folder / "flight", publish__queue=10**6, timing__max_lag=1)
    subscriber, sender, done, sent = daemon.subscriber(), daemon.sender(), threading.Event(), []

    def flood():
        while not done.wait(0.002):
            stamps = range(len(sent), len(sent) + 50)
            send(sender, [{"t": (k ^ 1) / 8, "z": k % 5, "seq": k, "std": 2 if k % 3 else None} for k in stamps[:-1]])
            send(sender, {"t": (stamps[-1] ^ 1) / 8, "z": 0, "seq": stamps[-1]})
            sent.extend(stamps)

    (thread := threading.Thread(target=flood)).start()
    rig.stack.callback(done.set)
    for k in range(2, 5):
        daemon.wait_received(len(sent) + 100)
        daemon.reload(models.merged(WALK, model={"diffusion": k}))
        daemon.wait_received(len(sent) + 100)
        daemon.ask("set", mean=1000 * k, std=0.01)
    daemon.wait_received(len(sent) + 100)
    done.set()
    thread.join()
    status = daemon.wait_received(len(sent))
    # A reading from before a `set` is late, since it would undo it.
    assert status["accepted"] == len(sent) - status["refused"]["late"] >= len(sent) - 3
    estimates = [receive(subscriber) for _ in range(status["accepted"])]
    assert [estimate["seq"] for estimate in estimates] == list(range(len(estimates)))
    assert np.count_nonzero(np.diff([moments(estimate)[0] for estimate in estimates]) > 500) == 3
    assert (status["events"]["lost"], status["recording"]["lost"]) == (0, 0)
    daemon.stop()

    cli("replay", daemon.path, rig.folder / "flight", "-o", rig.folder / "replayed.csv")
    replayed = read_table(rig.folder / "replayed.csv")
    replayed = replayed[replayed["status"] != Status.DROPPED]
    means, variances = np.transpose([moments(estimate) for estimate in estimates])
    np.testing.assert_array_equal([replayed["x"], replayed["x_std"]], [means, np.sqrt(variances)])


def test_only_a_message_that_is_taken_evicts_and_silent_streams_expire(rig):
    daemon = rig.start(WALK, streams__when_full="evict")
    messages = [{"id": "a", "t": 1, "z": 1}, {"id": "b", "t": -1, "z": 1}, {"id": "a", "t": 3, "z": 3}]
    assert moments(daemon.exchange(messages, expect=2)[1]) == approx((26 / 11, 8 / 11))
    status = daemon.status()
    assert (status["refused"]["late"], status["events"]["evictions"]) == (1, 0)

    daemon.reload(WALK | {"streams": {"expire": 0.05}})
    until(lambda: daemon.status()["streams"]["used"] == 0)
    assert moments(daemon.exchange(messages[:1])[0]) == approx((2 / 3, 2 / 3))
    assert daemon.status()["events"]["expired"] >= 1


def test_status_says_when_a_sensor_sends_only_nan(rig):
    daemon = rig.start(WALK)
    daemon.exchange([{"t": t, "z": float("nan")} for t in range(3)])
    assert daemon.status()["sensors"]["s"]["empty"] == 3
    assert "sensor s sends only NaN" in json.dumps(daemon.status()["warnings"])
    daemon.expect_log("sends only NaN")
    daemon.exchange([{"t": 3, "z": 1}])
    assert daemon.status()["warnings"] == []

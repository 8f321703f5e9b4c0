import os
import subprocess

import msgpack
import numpy as np
import pytest
from support import models
from support.daemons import PATIENCE, moments, portable, receive, send, until
from support.files import COMMAND, cli, read_table, shared

import rtfilter
from rtfilter._logs import read_log

WALK = portable(models.random_walk())


def test_a_batch_is_taken_in_order_and_a_bad_one_is_refused_alone(rig):
    daemon = rig.start(WALK)
    batch = [{"t": 1, "z": 1}, {"t": 2, "z": [1, 2]}, [{"t": 2, "z": 9}], 7, {"t": 3, "z": 3}]
    cut_off = msgpack.packb([{"t": 4, "z": 9}, {"t": 5, "z": 9}])[:-1]
    estimates = daemon.exchange([batch, cut_off, [], [{"t": 3, "z": None}]], expect=3)
    assert list(map(moments, estimates[1:])) == [pytest.approx((26 / 11, 8 / 11))] * 2
    status = daemon.status()
    assert (status["received"], status["refused"]["malformed"], status["refused"]["bad_z"]) == (8, 4, 1)


def test_estimates_leave_as_arrays_of_the_chosen_keys_and_none_is_held_back(rig):
    daemon = rig.start(WALK, publish__batch=8, publish__keys=["x", "seq"])
    assert daemon.exchange([{"t": 1, "z": 1}]) == [[{"x": {"x": pytest.approx(2 / 3)}, "seq": 0}]]
    frames = daemon.exchange([[{"t": t, "z": 1} for t in range(2, 22)]], expect=3)
    assert [len(frame) for frame in frames] == [8, 8, 4]
    assert [estimate["seq"] for frame in frames for estimate in frame] == list(range(1, 21))

    ts = np.arange(22.0, 3022)
    with rtfilter.Subscriber(daemon.endpoints["publish"]) as estimates:
        until(lambda: daemon.status()["subscriptions"] == 2)
        with rtfilter.Sender(daemon.endpoints["ingest"]) as sender:
            sender.send_many({"t": t, "z": t % 7} for t in ts)
        means = [estimates.receive(PATIENCE)["x"]["x"] for _ in ts]
        assert estimates.lost == 0
    local = rtfilter.load(WALK)
    local.run(range(1, 22), np.ones(21))
    np.testing.assert_array_equal(means, local.run(ts, ts % 7).mean[:, 0])
    assert daemon.status()["events"]["lost"] == 0


def test_a_tick_s_forecasts_leave_together(rig):
    daemon = rig.start(WALK, streams__count=5, publish__rate=100, publish__batch=64)
    subscriber = daemon.subscriber()
    send(daemon.sender(), [{"id": i, "t": 1, "z": 3 * i} for i in range(3)])
    until(lambda: [estimate["id"] for estimate in receive(subscriber)] == [0, 1, 2])
    daemon.ask("forget", id=1)
    until(lambda: [estimate["id"] for estimate in receive(subscriber)] == [0, 2])


def test_every_feature_through_send_and_watch_in_batches_equals_replay(rig):
    config = {
        "model": {
            "states": {"p": 2, "q": "rotation"},
            "inputs": {"gyro": 3},
            "parameters": {"stir": 0.1},
            "drift": {"q": "gyro"},
            "diffusion": {"p": "stir", "q": 0.01},
            "outputs": {"reach": "norm(p)"},
        },
        "modes": {"calm": {"lasts": 5}, "rough": {"parameters": {"stir": 1}, "lasts": 5}},
        "prior": {"mean": {"p": [1, 1]}, "std": 0.3},
        "sensors": {"range": {"given": {"mark": 2}, "measures": {"r": "norm(p - mark)"}, "std": 0.1, "alarm": 5}},
    }
    rows = [f"{k / 10},0.1,0,0.2,{'' if k % 4 == 1 else 5 + 9 * (k > 20) * (k % 2)},{k % 5},6" for k in range(60)]
    (log := rig.folder / "log.csv").write_text("\n".join(["t,gyro_x,gyro_y,gyro_z,r,mark_x,mark_y", *rows, ""]))
    daemon = rig.start(portable(config), publish__batch=16)
    watching = [*COMMAND, "watch", *daemon.arguments, "-o", rig.folder / "watched.csv", "--count", "60"]
    with subprocess.Popen(watching, stderr=subprocess.DEVNULL) as watch:
        rig.stack.callback(watch.kill)
        cli("replay", daemon.path, log, "-o", rig.folder / "replayed.csv")
        until(lambda: daemon.status()["subscriptions"])
        cli("send", *daemon.arguments, log, "--speed", 0, "--batch", 7)
        assert watch.wait(PATIENCE) == 0
    watched, replayed = read_table(rig.folder / "watched.csv"), read_table(rig.folder / "replayed.csv")
    assert {"q_w", "q_x_std", "reach", "reach_std", "rough_probability"} < set(replayed.dtype.names)
    for column in replayed.dtype.names:
        np.testing.assert_array_equal(watched[column], replayed[column], column)
    alarmed = watched["status"].astype(int) & rtfilter.Status.INCONSISTENT != 0
    assert alarmed.any()
    assert not watched["valid"][alarmed].any()

    daemon.exchange([{"t": 6, "z": 5}], expect=0)
    assert daemon.wait_received(61)["refused"]["bad_given"] == 1


@pytest.mark.parametrize("job", ["ins", "gnss"])
def test_a_real_job_over_sockets_equals_replay(rig, job):
    """Its first rows, unless RTFILTER_WHOLE_JOBS is set."""
    lines = shared(f"jobs/{job}.csv").read_text().splitlines(keepends=True)
    (log := rig.folder / "log.csv").write_text(
        "".join(lines if os.environ.get("RTFILTER_WHOLE_JOBS") else lines[:1500])
    )
    config = shared(f"jobs/{job}.toml")
    daemon = rig.start(config, publish__queue=10**6, filter__backend="portable")
    subscriber = daemon.subscriber()
    cli("send", *daemon.arguments, log, "--speed", 0, "--batch", 64)
    local = rtfilter.load(config, backend="portable")
    for chunk in read_log(local._config, log):
        result, estimates = chunk.run(local), [receive(subscriber) for _ in chunk.t]
        np.testing.assert_array_equal([list(estimate["x"].values()) for estimate in estimates], result.mean)
        np.testing.assert_array_equal([estimate["cov"] for estimate in estimates], result.cov)
        np.testing.assert_array_equal([estimate["status"] for estimate in estimates], result.status)

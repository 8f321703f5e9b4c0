"""Checkpoints of many streams, of long steps, of retuned models and at awkward paths."""

import math
import os
import socket

import numpy as np
import pytest
from support import models
from support.daemons import await_fresh_checkpoint, moments, portable, send

import rtfilter
from rtfilter._api.identity import differences
from rtfilter._config import read_config
from rtfilter._daemon import checkpoint_file
from rtfilter._native.daemon import load_snapshot, squeeze, unsqueeze

WALK = portable(models.random_walk())
RICH = {
    "model": {
        "states": {"p": 1, "q": "rotation"},
        "inputs": ["push"],
        "parameters": {"drag": 1, "width": 1},
        "drift": {"p": "push - drag*p"},
    },
    "modes": {"calm": {"lasts": 1}, "rough": {"parameters": {"drag": 2}, "lasts": 1}},
    "prior": {"std": "1e-7*width"},
    "sensors": {"s": {"given": ["mark"], "measures": {"z": "p - mark"}, "std": 1}},
}


def test_every_stream_of_a_fleet_is_in_the_last_checkpoint_at_the_size_of_its_content(rig):
    config = portable(models.discrete_tracker(timing={"max_lag": 1, "history": 8}, streams={"count": 10_000}))
    path, stamps = rig.folder / "state", [0.1, 0.2, 0.3, 0.5, 0.6]
    first = rig.start(config, checkpoint__path=path, checkpoint__every=1e6, ingest__max_message=2**20)
    sender = first.sender()
    for t in stamps:
        send(sender, [{"id": i, "t": t, "z": [i, t]} for i in range(10_000)])
    first.wait_received(50_000)
    first.stop()
    assert path.stat().st_size < 5000 * 10_000

    second = rig.start(config, "second", checkpoint__path=path, checkpoint__every=0.01)
    assert second.status()["checkpoint"]["restored"] == 10_000
    await_fresh_checkpoint(second)
    assert len(checkpoint_file.read(path, read_config(config)).streams) == 10_000
    for i in (0, 5000, 9999):
        local = rtfilter.load(config | {"streams": {}})
        expected = local.run([*stamps, 0.4], [[i, t] for t in [*stamps, 0.4]]).mean[-1]
        assert list(second.exchange([{"id": i, "t": 0.4, "z": [i, 0.4]}])[0]["x"].values()) == expected.tolist()


def test_a_stop_in_an_endless_step_saves_the_state_before_it(rig):
    model = {"drift": "-sin(x)", "max_step": 1e-3, "max_substeps": 10**6}
    config, path = (
        portable(models.random_walk(model=model, filter={"kind": "sir", "particles": 20_000})),
        rig.folder / "state",
    )
    daemon = rig.start(config, checkpoint__path=path)
    daemon.exchange([[{"t": 0.002, "z": 1}, {"t": 1000, "z": 1}]], expect=1)
    daemon.stop()
    assert "the state before it stands" in daemon.log
    ((_, _, saved),) = checkpoint_file.read(path, read_config(config)).streams
    restored, unbroken = rtfilter.load(config), rtfilter.load(config)
    load_snapshot(restored._streams, 0, unsqueeze(saved))
    unbroken.step(0.002, 1)
    assert restored.run([0.004], [2]).mean == unbroken.run([0.004], [2]).mean


def test_a_link_is_followed_and_retuning_keeps_the_state(rig):
    (link := rig.folder / "link").symlink_to(rig.folder / "state")
    first = rig.start(WALK, checkpoint__path=link)
    first.exchange([{"t": 1, "z": 1}])
    first.stop()
    assert link.is_symlink()
    saved = (rig.folder / "state").read_bytes()

    with socket.create_server(("127.0.0.1", 0)) as taken:
        busy = f"127.0.0.1:{taken.getsockname()[1]}"
        failing = rig.launch(WALK, "other", checkpoint__path=link, model__drift="-x", metrics__bind=busy)
        assert "metrics.bind: cannot bind" in failing.refusal(1)
    assert (rig.folder / "state").read_bytes() == saved

    second = rig.start(WALK, "second", checkpoint__path=link, model__diffusion=2, sensors__s__std=3)
    assert moments(second.exchange([{"t": 2, "z": 2 / 3}])[0]) == pytest.approx((2 / 3, 1 / (3 / 14 + 1 / 9)))


@pytest.mark.parametrize(
    ("change", "different"),
    [
        ({"model.parameters": {"new": 5, "width": 3, "drag": 9}, "model.diffusion": {"p": 1, "q": "new"}}, []),
        ({"sensors.s.std": "1 + mark^2", "sensors.s.tails": {"dof": 3}, "sensors.s.alarm": 5}, []),
        ({"modes.rough": {"parameters": {"drag": 7}, "lasts": 9}, "prior.std": 1e-7}, []),
        ({"prior.std": 5e-7}, ["prior"]),
        ({"prior.mean": {"q": [0, 1, 0, 0]}}, ["prior"]),
        ({"model.drift.p": "push - width*p"}, ["model"]),
        ({"model.states": {"p": 1, "q": 3}}, ["model"]),
        ({"model.hold": {"push": "backward"}}, ["model"]),
        ({"model.angles": {"p": 360}}, ["model", "sensors"]),
        ({"model.bounds": {"p": [-1, 1]}}, ["model"]),
        ({"sensors.s.given": ["other", "mark"]}, ["sensors"]),
        ({"modes.third": {"lasts": 1}}, ["modes"]),
    ],
)
def test_tuning_is_told_from_structure(change, different):
    config = read_config(RICH)
    assert differences(config, config.replace(change)) == different


def test_a_table_s_rows_are_structure(tmp_path):
    configs = []
    for last in (2, 2, 3):
        (tmp_path / "curve.csv").write_text(f"x,y\n0,0\n1,{last}\n")
        tables = {"curve": str(tmp_path / "curve.csv")}
        configs.append(read_config(models.random_walk({"measures": {"z": "curve(x)"}}, model={"tables": tables})))
    assert [differences(configs[0], other) for other in configs[1:]] == [[], ["sensors"]]


@pytest.mark.parametrize("count", [0, 1, 7, 8, 9, 1000])
def test_squeezing_drops_the_zeros_and_nothing_else(count):
    words = np.random.default_rng(count).choice([0, 0, -0.0, math.nan, 1.5], count)
    squeezed = squeeze(words.tobytes())
    assert len(squeezed) == 8 + math.ceil(count / 8) + 8 * np.count_nonzero(words.view(np.int64))
    assert unsqueeze(squeezed) == words.tobytes()
    for spoilt in (squeezed[:-1], squeezed + b"\0"):
        with pytest.raises(ValueError, match="a stream"):
            unsqueeze(spoilt)


def test_a_daemon_that_had_to_derive_its_model_has_no_sympy(rig):
    env = {**os.environ, "RTFILTER_CACHE": str(rig.folder / "cache"), "PYTHONPROFILEIMPORTTIME": "1"}
    daemon = rig.start(portable(models.cubic_sensor()), options={"env": env})
    assert list((rig.folder / "cache").glob("*.derivation"))
    assert "zmq" in daemon.log
    assert "sympy" not in daemon.log

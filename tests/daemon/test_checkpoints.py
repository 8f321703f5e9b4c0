import math
import random
import resource
import time
from pathlib import Path

import pytest
from support import models
from support.daemons import await_fresh_checkpoint, moments, open_rig

import rtfilter
from rtfilter._config import read_config
from rtfilter._daemon import checkpoint_file
from rtfilter._native.daemon import squeeze, take_snapshot

PARTICLES = models.random_walk(filter={"kind": "sir", "particles": 300}, timing={"max_lag": 5, "history": 8})


def reading(k, **extra):
    return {"t": k, "z": math.sin(k), "seq": k, **extra}


def without_timing(estimates):
    return [{key: value for key, value in estimate.items() if key != "latency_ns"} for estimate in estimates]


def test_a_restored_daemon_goes_on_exactly(rig):
    order = [1, 2, 3, 4, 6, 7, 5, 7, 8, 9]
    messages = [reading(k, id=stream) for k in order for stream in ("a", 2)]
    unbroken = rig.start(PARTICLES, "unbroken", streams__count=3).exchange(messages, expect=18)
    first = rig.start(PARTICLES, checkpoint__path=rig.folder / "state", streams__count=3)
    estimates = first.exchange(messages[:12])
    first.stop()
    assert "streams.count" in rig.launch(PARTICLES, "few", checkpoint__path=rig.folder / "state").refusal()
    second = rig.start(PARTICLES, "second", checkpoint__path=rig.folder / "state", streams__count=2)
    estimates += second.exchange(messages[12:], expect=6)
    assert without_timing(estimates) == without_timing(unbroken)


def test_fifty_kills_each_restart_from_a_whole_checkpoint(rig):
    """Each life must continue the one unbroken sequence of estimates, from wherever its checkpoint left off."""
    config, path = models.random_walk(filter={"kind": "sir", "particles": 5000}), rig.folder / "state"
    rng, unbroken, expected, starts = random.Random(0), rtfilter.load(config), [], []
    for life in range(51):
        start = checkpoint_file.read(path, read_config(config)).next_seq if life else 0
        for k in range(len(expected), start + 1):
            unbroken.step(k, math.sin(k))
            expected.append((unbroken.mean[0], unbroken.cov[0, 0]))
        with open_rig() as own:
            daemon = own.start(config, checkpoint__path=path, checkpoint__every=0.001)
            assert moments(daemon.exchange([reading(start)])[0]) == expected[start]
            if not life:
                await_fresh_checkpoint(daemon)
            daemon.exchange([reading(k) for k in range(start + 1, start + 300)], expect=0)
            time.sleep(rng.uniform(0, 0.05))
            daemon.kill()
        starts.append(start)
    assert len(set(starts)) > 5
    assert not list(rig.folder.glob("state.unused*"))


@pytest.mark.parametrize(
    ("damage", "settings", "words"),
    [
        (lambda data: data[:-1], {}, "damaged"),
        (lambda data: data[:200] + bytes([data[200] ^ 1]) + data[201:], {}, "damaged"),
        (lambda data: b"", {}, "damaged"),
        (lambda data: data, {"model__drift": "-x"}, "another model: [model]"),
        (lambda data: data, {"filter__particles": 301}, "another model: [filter]"),
    ],
)
def test_an_unusable_checkpoint_is_kept_aside(rig, damage, settings, words):
    path = rig.folder / "state"
    local = rtfilter.load(PARTICLES)
    local.step(50, 50)
    snapshot = squeeze(take_snapshot(local._streams, 0))
    saved = checkpoint_file.capture(local._config, local._streams.core_size, 7, [(b"", 0, snapshot)])
    checkpoint_file.write(path, saved)
    path.write_bytes(spoilt := damage(path.read_bytes()))
    daemon = rig.start(PARTICLES, checkpoint__path=path, **settings)
    assert words in daemon.log
    assert daemon.exchange([reading(1)])[0]["seq"] == 0
    aside = daemon.status()["checkpoint"]["set_aside"]
    daemon.stop()
    assert Path(aside).read_bytes() == spoilt != path.read_bytes()


def test_settings_that_do_not_change_the_model_keep_the_checkpoint(rig):
    first = rig.start(models.random_walk(), checkpoint__path=rig.folder / "state")
    first.exchange([{"t": 1, "z": 1}])
    assert "in use" in rig.launch(models.random_walk(), "rival", checkpoint__path=rig.folder / "state").refusal()
    first.stop()
    changes = {"sensors__s__gate": 0.999, "timing__max_lag": 1, "filter__backend": "portable", "model__diffusion": "1"}
    second = rig.start(models.random_walk(), "second", checkpoint__path=rig.folder / "state", **changes)
    assert moments(second.exchange([{"t": 3, "z": 3}])[0]) == pytest.approx((26 / 11, 8 / 11))


def test_a_full_disk_does_not_stop_filtering(rig):
    """A limit on the size of the daemon's files stands in for the disk."""
    path = rig.folder / "state"
    daemon = rig.start(PARTICLES, checkpoint__path=path, checkpoint__every=0.01)
    daemon.exchange([reading(1)])
    await_fresh_checkpoint(daemon)
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (1000, resource.RLIM_INFINITY))
    daemon.expect_log("filtering goes on")
    assert daemon.exchange([reading(2)])[0]["t"] == 2
    assert checkpoint_file.read(path, read_config(PARTICLES)).next_seq == 1
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    await_fresh_checkpoint(daemon)
    assert checkpoint_file.read(path, read_config(PARTICLES)).next_seq == 2

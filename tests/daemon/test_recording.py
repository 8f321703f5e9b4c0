import math
import resource

import msgpack
import numpy as np
import pytest
import zmq
from support import models
from support.daemons import moments, open_rig, portable, until
from support.files import cli
from support.loops import build_loop

import rtfilter
from rtfilter._api.assembly import assemble
from rtfilter._config import read_config
from rtfilter._daemon.recording import Recording
from rtfilter._daemon.reporting.log import Log
from rtfilter._daemon.sockets import Link
from rtfilter._logs import read_log

PARTICLES = portable(models.random_walk(filter={"kind": "sir", "particles": 20}))
RETUNED = models.merged(PARTICLES, model={"diffusion": 2})


def replayed(tables, path, **log):
    """The time, mean and variance after each reading."""
    config = read_config(tables | {"log": log})
    estimator = rtfilter.Filter(config)
    results = [(chunk.t, chunk.run(estimator)) for chunk in read_log(config, path)]
    return [row for t, result in results for row in zip(t, result.mean[:, 0], result.cov[:, 0, 0], strict=True)]


def published(estimates, stream=None):
    return [(estimate["t"], *moments(estimate)) for estimate in estimates if estimate.get("id") == stream]


def readings(first, stop, streams=(None,)):
    return [{"t": k, "z": math.sin(k), "id": stream} for k in range(first, stop) for stream in streams]


@pytest.fixture(scope="module")
def flight():
    """A daemon's life, recorded in small parts: these, the oldest first, and its estimates."""
    with open_rig() as rig:
        daemon = rig.start(PARTICLES, record__path=rig.folder / "flight", record__max_bytes=8000, streams__count=2)
        estimates = daemon.exchange(readings(1, 150, ("a", 7)))
        daemon.exchange([b"junk"], expect=0)
        daemon.ask("reset", id=7)
        estimates += daemon.exchange(readings(150, 160, ("a", 7)))
        daemon.reload(RETUNED)
        daemon.ask("set", id="a", mean=5)
        daemon.ask("forget", id=7)
        estimates += daemon.exchange(readings(160, 300, ("a", 7)))
        daemon.stop()
        yield [*sorted(rig.folder.glob("flight.[0-9]"), reverse=True), rig.folder / "flight"], estimates


@pytest.mark.parametrize("tables", [PARTICLES, RETUNED])
@pytest.mark.parametrize("stream", ["a", 7])
def test_each_part_alone_gives_the_daemon_s_bits_with_any_config_that_it_had(flight, tables, stream):
    parts, estimates = flight
    assert len(parts) >= 3
    assert max(part.stat().st_size for part in parts) < 12_000
    assert [row for part in parts for row in replayed(tables, part, id=stream)] == published(estimates, stream)


def test_another_config_is_tried_on_the_same_readings(flight, capsys):
    (first, *_), estimates = flight
    kalman = portable(models.random_walk())
    rows = replayed(kalman, first, id="a")
    assert "never had this config" in capsys.readouterr().err
    ts = [row[0] for row in rows]
    np.testing.assert_allclose([row[1] for row in rows], rtfilter.load(kalman).run(ts, np.sin(ts)).mean[:, 0])
    other = models.merged(PARTICLES, model={"diffusion": 9})
    assert replayed(other, first, id="a", as_recorded=True) == published(estimates, "a")[: len(rows)]
    with pytest.raises(ValueError, match=r"several streams.*'a', 7"):
        replayed(kalman, first)


def test_a_file_that_is_cut_off_or_damaged_keeps_the_rest(flight, tmp_path, capsys):
    (first, *_), estimates = flight
    data, counts = first.read_bytes(), []
    for size in range(1000, len(data), 997):
        (tmp_path / "cut").write_bytes(data[:size])
        rows = replayed(PARTICLES, tmp_path / "cut", id="a")
        assert rows == published(estimates, "a")[: len(rows)]
        counts.append(len(rows))
    assert counts == sorted(set(counts))
    assert "cut off" in capsys.readouterr().err
    (tmp_path / "cut").write_bytes(data + b"\x02\x01\0\0\0\0\0\0\0\x01")
    assert replayed(PARTICLES, tmp_path / "cut", id="a") == replayed(PARTICLES, first, id="a")
    assert "damaged" in capsys.readouterr().err


def test_plot_and_fit_read_a_recording(flight, tmp_path):
    parts, _ = flight
    config = parts[0].with_name("d.toml")
    cli("plot", config, parts[1], "--id", "a", "-o", tmp_path / "flight.png")
    assert (tmp_path / "flight.png").read_bytes().startswith(b"\x89PNG")
    fitted = cli("fit", config, parts[0], "--id", "a", "--set", "filter.kind=ekf", "-o", tmp_path / "fitted.toml")
    # The readings are a sine without noise.
    assert read_config(tmp_path / "fitted.toml").sensors[0].cov[0, 0] < 0.1, fitted.stdout


def test_a_full_disk_is_counted_and_marked_and_rotation_bounds_the_files(rig, capsys):
    """A limit on the size of the daemon's files stands in for the disk."""
    path = rig.folder / "flight"
    daemon = rig.start(PARTICLES, record__path=path, record__max_bytes=20_000, record__keep=2)
    before = daemon.exchange(readings(1, 11))
    until(lambda: daemon.status()["recording"]["written"] == 11)
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (path.stat().st_size + 9, resource.RLIM_INFINITY))
    daemon.exchange(readings(11, 21))
    until(lambda: daemon.status()["recording"]["lost"] == 10)
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    after = []
    while daemon.status()["recording"]["written"] == 11:
        after += daemon.exchange(readings(21 + len(after), 22 + len(after)))
        daemon.sub.poll(100)
    until(lambda: sum(daemon.status()["recording"][key] for key in ("written", "lost")) == 21 + len(after))
    lost = daemon.status()["recording"]["lost"]
    assert replayed(PARTICLES, path) == published(before + after[lost - 10 :])
    assert f"could not record {lost} " in capsys.readouterr().err

    last = daemon.exchange(readings(1000, 4000))
    daemon.stop()
    assert sorted(part.name for part in rig.folder.glob("flight*")) == ["flight", "flight.1", "flight.lock"]
    rows = replayed(PARTICLES, rig.folder / "flight.1") + replayed(PARTICLES, path)
    assert rows == published(last)[-len(rows) :]


def test_the_loop_does_not_wait_for_a_writer_that_has_stalled(rig, capsys):
    tables = PARTICLES | {"record": {"path": "unused"}, "ingest": {"max_message": 2**20}}
    assembly = assemble(read_config(tables))
    recording = Recording(rig.folder / "flight", assembly, [], Log())
    sender, inlet = rig.socket(zmq.PAIR, bind="inproc://in"), rig.socket(zmq.PAIR, connect="inproc://in")
    reader, outlet = rig.socket(zmq.PAIR, bind="inproc://out"), rig.socket(zmq.PAIR, connect="inproc://out")
    loop, *_ = build_loop(tables, Link(inlet, "", None).port, Link(outlet, "", None).port, recording.recorder)

    def serve(first, stop):
        for message in readings(first, stop):
            sender.send(msgpack.packb(message | {"padding": bytes(10**6)}))
        loop.run(stop)
        return published(msgpack.unpackb(reader.recv()) for _ in range(first, stop))

    early = serve(0, 12)
    assert recording.status()["lost"] == 4
    recording.start()
    until(lambda: recording.status()["written"] == 9)
    late = serve(12, 15)
    recording.finish()
    assert replayed(tables, rig.folder / "flight") == early[:8] + late
    assert "could not record 4 " in capsys.readouterr().err

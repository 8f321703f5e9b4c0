"""`replay`, `plot` and `simulate`."""

import gzip
import os
import pty
import re
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from PIL import Image
from support import models
from support.files import COMMAND, CONFIGS, cli, read_table, shared

import rtfilter
from rtfilter._config import read_config
from rtfilter._logs import read_whole_log
from rtfilter._logs.simulated import write_simulation
from rtfilter._replay import replay
from rtfilter._replay.picture import Picture
from rtfilter._replay.thinning import MOST_POINTS, Thinned
from rtfilter._trials.simulation import Simulator

PENDULUM, TRACKER = CONFIGS / "pendulum.toml", CONFIGS / "tracker.toml"
RMSE, NIS = 2, 3


def figures(summary, name):
    """The numbers in a row of one of the summary's tables."""
    return [float(cell) for cell in re.search(rf"^{name}  +(.*)", summary, re.MULTILINE)[1].split() if cell != "-"]


def simulated(path, config, steps, dt=0.1, seed=0):
    config = read_config(config)
    simulation = Simulator(config).path(steps, seed, dt)
    write_simulation(path, config, simulation, dt)
    return simulation


@pytest.fixture
def log(tmp_path):
    return tmp_path / "log.csv"


@pytest.mark.parametrize("backend", ["native", "portable"])
@pytest.mark.parametrize(
    ("name", "start", "expected"),
    [
        ("pendulum", "1", {("theta", RMSE): 0.000383, ("omega", RMSE): 0.00840, ("encoder", NIS): 0.81}),
        ("uwb_robot", "5", {("x", RMSE): 0.0581, ("y", RMSE): 0.0520}),
        ("imu_tilt", "5.1", {("roll", RMSE): 0.00866, ("pitch", RMSE): 0.00304}),
    ],
)
def test_real_recordings(name, start, expected, backend):
    config = read_config(shared(f"recordings/{name}.toml"), {"filter.backend": backend})
    summary = replay(config, shared(f"recordings/{name}.csv"), start=start)
    assert f"{backend} back end" in summary
    assert {(row, at): figures(summary, row)[at] for row, at in expected} == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("backend", ["native", "portable"])
def test_the_nile(backend):
    config = read_config(shared("recordings/nile.toml"), {"filter.backend": backend})
    summary = replay(config, shared("recordings/nile.csv"))
    assert figures(summary, "level") == pytest.approx([798.3703, 4032.158**0.5], rel=1e-7)
    assert "Log-likelihood: -641.5856" in summary


def test_closed_form_values_and_a_late_row(log, tmp_path):
    log.write_text("t,z,true_x\n1,1,1\n2,,\n3,3,2\n2,2,50\n")
    summary = replay(read_config(models.random_walk()), log, tmp_path / "out.csv")
    out = read_table(tmp_path / "out.csv")
    assert out.dtype.names == ("t", "x", "x_std", "status")
    np.testing.assert_allclose(out["x"], [2 / 3, 2 / 3, 26 / 11, 26 / 11])
    np.testing.assert_allclose(out["x_std"] ** 2, [2 / 3, 5 / 3, 8 / 11, 8 / 11])
    assert out["status"].tolist() == [0, 0, 0, rtfilter.Status.DROPPED]
    assert figures(summary, "x")[RMSE] == pytest.approx(np.hypot(1 / 3, 4 / 11) / 2**0.5, rel=1e-3)
    assert "3 ok, 1 dropped" in summary
    assert "late readings dropped: 1" in summary


def test_a_replay_in_chunks_equals_one_run_bit_for_bit(log, tmp_path):
    path = simulated(log, PENDULUM, 20_000, dt=0.125)
    summary = replay(read_config(PENDULUM), log, tmp_path / "out.csv", start="+100")
    result = rtfilter.load(PENDULUM).run(path.t, path.z, innovations=True)
    out = np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1)
    np.testing.assert_array_equal(out[:, :5].T, [path.t, *result.mean.T, *np.sqrt(result.cov[:, [0, 1], [0, 1]]).T])
    errors, e = (result.mean - path.truth)[800:, 1], result.innovations[800:, 0]
    assert figures(summary, "omega")[RMSE] == pytest.approx(np.sqrt(np.mean(errors**2)), rel=1e-3)
    assert figures(summary, "encoder")[NIS:] == pytest.approx([np.mean(e**2), 1, e[1:] @ e[:-1] / (e @ e)], abs=6e-3)


def test_an_angle_errs_the_short_way_round(log):
    log.write_text("t,z,true_x\n0,,-3.1\n")
    summary = replay(read_config(models.random_walk(model={"angles": ["x"]}, prior={"mean": 3.1})), log)
    assert figures(summary, "x")[RMSE] == pytest.approx(2 * np.pi - 6.2, rel=1e-3)


def test_an_error_far_beyond_the_expected_is_named(log):
    log.write_text("t,z,true_x\n0,,4\n")
    assert "RMSE is far above the expected: x 4 times" in replay(read_config(models.random_walk()), log)


def test_dates_stay_exact(log, tmp_path):
    log.write_text("t,z\n2025-10-09T08:53:20.000000001Z,1\n2025-10-09T08:53:21.000000101Z,1\n")
    config = read_config(models.random_walk(prior={"t": None}))
    assert "of the 1 rows" in replay(config, log, tmp_path / "out.csv", start="2025-10-09T08:53:21Z")
    stamps = [line.split(",")[0] for line in (tmp_path / "out.csv").read_text().split()]
    assert stamps == ["t", "1760000000.000000001", "1760000001.000000101"]


@pytest.mark.parametrize(
    ("diffusion", "std", "words"),
    [
        (1, 1, "s: consistent"),
        (0.1, 1, "over-confident.*Raise model.diffusion"),
        (1, 0.1, "over-confident.*Raise sensors.s.std"),
        (0.3, 0.3, "over-confident.*Raise sensors.s.std, and perhaps model.diffusion"),
        (10, 1, "under-confident.*Lower model.diffusion"),
        (1, 10, "under-confident.*Lower sensors.s.std"),
    ],
)
def test_the_verdict_names_the_wrong_setting(log, diffusion, std, words):
    simulated(log, models.random_walk(), 2000)
    assert re.search(words, replay(read_config(models.random_walk({"std": std}, model={"diffusion": diffusion})), log))


@pytest.mark.parametrize("steps", [15, 60, 300])
def test_a_right_filter_is_rarely_blamed(log, steps):
    config, blamed = read_config(models.random_walk({"gate": 0.99})), 0
    for seed in range(40):
        simulated(log, models.random_walk(), steps, seed=seed)
        blamed += "s: consistent" not in replay(config, log)
    assert blamed <= 1


def test_outliers_and_the_gate(log):
    path = simulated(log, models.random_walk(), 1000)
    path.z[50::100] += 15
    write_simulation(log, read_config(models.random_walk()), path, 0.1)
    assert "Set sensors.s.gate" in replay(read_config(models.random_walk()), log)
    gated = replay(read_config(models.random_walk({"gate": 0.99999})), log)
    assert figures(gated, "s")[:2] == [990, 10]
    assert "s: consistent" in gated
    assert "the gate turns away" in replay(read_config(models.random_walk({"gate": 0.99, "std": 0.1})), log)


def test_memory_does_not_grow_with_the_log(log, tmp_path):
    config, peaks = read_config(models.random_walk()), []
    for steps in (30_000, 300_000):
        simulated(log, models.random_walk(), steps)
        tracemalloc.start()
        replay(config, log, tmp_path / "out.csv")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_smoothing(log, tmp_path):
    log.write_text("t,z\n1,1\n2,\n3,3\n")
    replay(read_config(models.random_walk()), log, tmp_path / "out.csv", smooth=True)
    np.testing.assert_allclose(read_table(tmp_path / "out.csv")["x"], [12 / 11, 19 / 11, 26 / 11])


def test_the_picture_shows_the_data(log, tmp_path, monkeypatch):
    path, draw, drawn = simulated(log, TRACKER, 200), Picture.draw, []
    monkeypatch.setattr(Picture, "draw", lambda *arguments: drawn.append(draw(*arguments)) or drawn[0])
    replay(read_config(TRACKER), log, tmp_path / "out.csv", tmp_path / "out.png")
    panels = {axes.get_title("left"): axes for axes in drawn[0].axes}
    lines = {line.get_label(): line.get_ydata() for line in panels["y"].lines}
    np.testing.assert_array_equal(lines["estimate"], read_table(tmp_path / "out.csv")["y"])
    np.testing.assert_array_equal(lines["truth"], path.truth[:, 1])
    np.testing.assert_array_equal(lines["readings"], path.z[9::10, 3])
    limits = [line.get_ydata()[0] for line in panels["radar: NIS, with 95% limits"].lines[-2:]]
    assert limits == pytest.approx(-2 * np.log([0.975, 0.025]))
    assert Image.open(tmp_path / "out.png").width == 1200


def test_a_picture_of_absurd_values_under_odd_names(log, tmp_path):
    log.write_text("t,$\\bad$,true_x\n1,1.79e308,-1.79e308\n")
    replay(read_config(models.random_walk({"measures": {"$\\bad$": "x"}})), log, picture=tmp_path / "out.svg")
    assert "<svg" in (tmp_path / "out.svg").read_text()


def test_thinning_is_bounded_and_favours_no_turn():
    thinned = Thinned(1)
    for part in np.array_split(np.arange(400_000.0), 70):
        thinned.add(part)
    assert MOST_POINTS / 2 <= len(thinned.rows) <= MOST_POINTS
    assert np.bincount(thinned.rows[:, 0].astype(int) % 4).min() > 0.24 * len(thinned.rows)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "soon"}, "--from soon: expected a time"),
        ({"start": "9"}, "The log runs from t = 1 to 2"),
        ({"output": "log.csv"}, "would replace the input"),
        ({"picture": "out.doc"}, "must end in .png"),
    ],
)
def test_wrong_options_write_nothing(log, tmp_path, options, message):
    log.write_text("t,z\n1,1\n2,1\n")
    paths = {key: tmp_path / options.get(key, name) for key, name in (("output", "a.csv"), ("picture", "a.png"))}
    with pytest.raises(rtfilter.InputError, match=message):
        replay(read_config(models.random_walk()), log, **{**options, **paths})
    assert list(tmp_path.iterdir()) == [log]


@pytest.mark.parametrize(
    "table",
    [
        {},
        {"columns": {"t": "Zeit, roh"}, "time_unit": "ms", "decimal": ",", "encoding": "utf-16"},
        {"delimiter": ",", "decimal": ","},
        {"delimiter": "space", "time_unit": "h"},
    ],
)
def test_a_config_reads_its_own_simulation(log, table):
    config = models.random_walk({"measures": {"=1+1": "x"}, "period": 0.2}, log=table)
    path, back = simulated(log, config, 50), read_whole_log(read_config(config), log)
    np.testing.assert_allclose(back.t, path.t, rtol=1e-14)
    np.testing.assert_array_equal(np.hstack([back.z, back.truth]), np.hstack([path.z, path.truth]))
    assert "'=1+1" in log.read_text(table.get("encoding", "utf-8"))


def test_a_path_that_blows_up_is_not_written(log):
    with pytest.raises(rtfilter.InputError, match="blows up at t = "):
        simulated(log, models.random_walk(model={"drift": "100*x"}), 100)
    assert not log.exists()


def test_the_commands_in_a_pipe(tmp_path):
    text = cli("simulate", TRACKER, "--duration", 30, "--seed", 3).stdout
    assert text.splitlines()[4].startswith("0.3,")
    cli("simulate", TRACKER, "--steps", 300, "--seed", 3, "-o", tmp_path / "log.csv.gz")
    assert gzip.decompress((tmp_path / "log.csv.gz").read_bytes()).decode() == text
    done = cli("replay", TRACKER, "-", "-o", "-", input=text)
    assert len(done.stdout.splitlines()) == 301
    assert "radar: consistent" in done.stderr


def test_simulated_inputs(log):
    sets = ["--set=model.inputs=['push']", "--set=model.drift={omega='push'}", "--set=model.diffusion=0"]
    cli("simulate", PENDULUM, *sets, "--input", "push=2", "--dt", 0.5, "--steps", 3, "-o", log)
    np.testing.assert_allclose(np.diff(read_table(log)["true_omega"]), [1, 1])
    assert "Did you mean 'push'" in cli("simulate", PENDULUM, *sets, "--input", "psh=2", expect=2).stderr


def test_a_bad_row_keeps_the_old_output(log, tmp_path):
    log.write_text("t,angle\n" + "".join(f"{k / 100},0\n" for k in range(9000)) + "90,oops\n")
    (tmp_path / "out.csv").write_text("old")
    assert "line 9002" in cli("replay", PENDULUM, log, "-o", tmp_path / "out.csv", expect=2).stderr
    assert (tmp_path / "out.csv").read_text() == "old"


def test_plotting_without_matplotlib_names_the_extra(log):
    code = "import sys; sys.modules['matplotlib'] = None; from rtfilter.__main__ import main; main()"
    done = subprocess.run([sys.executable, "-c", code, "plot", PENDULUM, log], capture_output=True, text=True)
    assert done.returncode == 2
    assert "pip install '.[plot]'" in done.stderr


def test_a_terminal_gets_a_progress_bar(log):
    log.write_text("t,angle\n0,1\n")
    ours, theirs = pty.openpty()
    environment = {**os.environ, "TERM": "xterm"}
    subprocess.run([*COMMAND, "replay", PENDULUM, log], stderr=theirs, env=environment, check=True, timeout=60)
    os.close(theirs)
    assert b"Replaying" in os.read(ours, 65536)
    os.close(ours)

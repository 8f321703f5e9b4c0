"""What `replay` and `plot` make of vectors, rotations, outputs, modes, alarms and truth."""

import math
import re

import numpy as np
import pytest
from support.files import read_table
from support.models import merged, random_walk
from support.summaries import portable, rmse

from rtfilter import Status
from rtfilter._logs.simulated import write_simulation
from rtfilter._replay import replay
from rtfilter._replay.picture import Picture
from rtfilter._trials.simulation import Simulator

POSE = {
    "model": {"states": {"q": "rotation", "p": 2}, "outputs": {"sum": "p_x + p_y"}},
    "prior": {"mean": {"p": [1, 2]}, "std": {"q": 0.1, "p": [3, 4]}},
    "sensors": {"s": {"measures": {"z": "p_x"}, "std": 1}},
}
MODES = random_walk(
    model={"parameters": {"level": 1}, "diffusion": "level"},
    modes={"calm": {"lasts": 5}, "wild": {"parameters": {"level": 9}, "lasts": 5}},
)


@pytest.fixture
def run(tmp_path):
    def run(tables, text=None, **options):
        if text:
            (tmp_path / "log.csv").write_text(text)
        summary = replay(portable(tables), tmp_path / "log.csv", tmp_path / "out.csv", **options)
        return summary, read_table(tmp_path / "out.csv")

    return run


@pytest.fixture
def simulate(tmp_path):
    def simulate(tables, steps):
        config = portable(tables)
        write_simulation(tmp_path / "log.csv", config, Simulator(config).path(steps, 0, 0.1), 0.1)

    return simulate


def table(**columns):
    return ",".join(columns) + "\n" + "".join(",".join(map(str, row)) + "\n" for row in zip(*columns.values()))  # noqa: B905


@pytest.mark.parametrize("smooth", [False, True])
def test_a_rotation_is_scored_as_an_angle_and_a_vector_as_a_distance(run, smooth):
    w, z = -math.cos(0.1), -math.sin(0.1)
    text = f"t,z,true_q_w,true_q_x,true_q_y,true_q_z,true_p_x,true_p_y\n0,,{w},0,0,{z},4,6\n1,,,,,,,\n2,,,,,,,\n"
    summary, out = run(POSE, text, start="0", smooth=smooth)
    assert rmse(summary, "q") == pytest.approx([0.2, 0.1 * 3**0.5], rel=1e-3)
    assert rmse(summary, "p") == [5, 5]
    assert "q 11.46 degrees, p 5." in summary
    assert "of the 3 rows from t = 0.\nRMSE is of the 1 of them with truth." in summary
    assert " ".join(out.dtype.names) == (
        "t q_w q_x q_y q_z p_x p_y q_x_std q_y_std q_z_std p_x_std p_y_std sum sum_std status"
    )
    assert list(out[-1]) == pytest.approx([2, 1, 0, 0, 0, 1, 2, 0.1, 0.1, 0.1, 3, 4, 3, 5, 0])


def test_an_angle_in_degrees_errs_the_short_way_round(run):
    summary, _ = run(random_walk(model={"angles": {"x": [0, 360]}}, prior={"mean": 359}), "t,z,true_x\n0,,3\n")
    assert rmse(summary, "x") == pytest.approx([4, 1])


def test_given_values_reach_the_filter(run):
    sensor = {"given": {"mark": 2}, "measures": {"z": "norm(p - mark)"}, "std": 1}
    tables = {"model": {"states": {"p": 2}}, "prior": {"std": 1}, "sensors": {"s": sensor}}
    _, out = run(tables, "t,z,mark_x,mark_y\n0,,,\n1,4,3,4\n")
    assert [out["p_x"][1], out["p_y"][1]] == pytest.approx([0.3, 0.4])


def test_modes_get_a_column_each(run):
    summary, out = run(MODES, table(t=range(1, 9), z=[0, 0, 0, 0, 0, 0, 0, 40]))
    np.testing.assert_allclose(out["calm_probability"] + out["wild_probability"], 1)
    assert out["calm_probability"][-2] > 0.8 > 0.01 > out["calm_probability"][-1]
    assert rmse(summary, "wild") == pytest.approx([1, out["wild_probability"].mean()], abs=1e-3)


def test_estimates_before_the_first_reading_are_not_valid_and_not_scored(run):
    tables = random_walk(model={"diffusion": 0}, prior={"t": None, "mean": "z"})
    summary, out = run(tables, table(t=range(9003), z=[""] * 9001 + [500, 502], true_x=[500] * 9003))
    assert out["status"][:-2].all()
    assert out["x"][-2:] == pytest.approx([500, 501])
    assert "The first 9001 estimates are not valid" in summary
    assert rmse(summary, "x")[0] == pytest.approx(0.5**0.5, rel=1e-3)
    assert "No estimate is valid" in run(tables, "t,z\n0,\n")[0]


def test_the_alarm_is_reported(run):
    z = np.where(np.arange(200) < 100, 0, 30 * (-1) ** np.arange(200))
    summary, out = run(random_walk({"alarm": 5}), table(t=range(200), z=z))
    raised = np.flatnonzero(out["status"].astype(int) & Status.INCONSISTENT)
    assert 100 <= raised[0] < 110
    assert f"{len(raised)} inconsistent" in summary
    assert f"alarm is on in {len(raised)} rows, first at t = {raised[0]}." in summary


def test_a_sensor_that_only_sends_nan_is_named(run):
    summary, _ = run(random_walk(), table(t=range(1000), z=["NaN"] * 1000))
    assert re.search(r"s: no readings. It has only NaN .* all 1000 rows.*sensors.s.timeout", summary)


def test_advice_that_truth_refutes_is_withheld(run):
    """The sensor's error wanders slowly, so its innovations are small although it is far off."""
    t = np.arange(3000.0)
    tables, z = random_walk(model={"diffusion": 0.02}), 0.5 * np.sin(t / 8)
    assert "Lower sensors.s.std" in run(tables, table(t=t, z=z))[0]
    summary, _ = run(tables, table(t=t, z=z, true_x=0 * t))
    assert "Lower" not in summary
    assert re.search(r"times sensors.s.std made the error against truth \d+% larger.*fit --truth", summary)


@pytest.mark.parametrize(("std", "verdict"), [(1, "consistent"), (0.1, "over-confident"), (20, "under-confident")])
def test_heavy_tails_are_judged_by_their_bulk(run, simulate, std, verdict):
    tables = random_walk({"tails": {"dof": 1}}, model={"diffusion": 0.1})
    simulate(tables, 1000)
    assert f"s: {verdict}" in run(merged(tables, sensors={"s": tables["sensors"]["s"] | {"std": std}}))[0]


def test_the_picture_has_rotations_outputs_and_modes(run, simulate, tmp_path, monkeypatch):
    tables = merged(POSE, model={"parameters": {"level": 1}, "diffusion": {"p": "level"}}, modes=MODES["modes"])
    draw, drawn = Picture.draw, []
    monkeypatch.setattr(Picture, "save", lambda self, _, *arguments: drawn.append(draw(self, *arguments)))
    simulate(tables, 30)
    _, out = run(tables, picture=tmp_path / "out.png")
    panels = {axes.get_title(): axes for axes in drawn[0].axes}
    for title, column in (("q_y", "q_y"), ("p_y", "p_y"), ("sum", "sum"), ("sum: std", "sum_std")):
        np.testing.assert_array_equal(panels[title].lines[0].get_ydata(), out[column])
    np.testing.assert_array_equal(panels["modes: the likeliest"].lines[0].get_ydata(), out["wild_probability"] > 0.5)

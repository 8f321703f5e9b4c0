"""Five real jobs, run through `replay` exactly as typed. The figures are those of filters written for each."""

import math

import numpy as np
import pytest
from support.files import shared
from support.summaries import rmse

from rtfilter._config import read_config
from rtfilter._replay import replay

pytestmark = pytest.mark.parametrize("backend", ["native", "portable"])


@pytest.fixture
def run(backend, tmp_path):
    def run(job, start, **overrides):
        config = read_config(shared(f"jobs/{job}.toml"), {"filter.backend": backend, **overrides})
        summary = replay(
            config, shared(f"jobs/{job}.csv"), tmp_path / "out.csv", start=start, tries_advice=job == "battery"
        )
        assert f"{backend} back end" in summary
        return summary

    return run


def horizontal(summary, x="p_x", y="p_y"):
    return math.hypot(rmse(summary, x)[0], rmse(summary, y)[0])


def columns(path, names):
    titles = path.read_text().partition("\n")[0].split(",")
    return np.genfromtxt(path, delimiter=",", skip_header=1, usecols=[titles.index(name) for name in names])


@pytest.mark.parametrize("kind", ["ekf", "ukf"])
def test_attitude(run, kind):
    assert 2.2 < math.degrees(rmse(run("attitude", "5", **{"filter.kind": kind}), "q")[0]) < 2.4


def test_ins(run, tmp_path):
    run("ins", None)
    log = columns(shared("jobs/ins.csv"), ["fix_x", "true_p_x", "true_p_y"])
    rows = np.flatnonzero(~np.isnan(log[:, :2]).all(axis=1))
    withheld = np.isnan(log[rows, 0])
    last = rows[withheld & ~np.append(withheld[1:], False)]
    errors = columns(tmp_path / "out.csv", ["p_x", "p_y"])[last] - log[last, 1:]
    assert len(last) == 8
    assert np.sqrt(np.square(errors).sum(axis=1).mean()) < 4.3


def test_gnss(run):
    assert horizontal(run("gnss", "20")) < 9


def test_battery(run):
    summary = run("battery", "300")
    assert rmse(summary, "soc")[0] == pytest.approx(0.00325, rel=0.02)
    assert "Lower" not in summary


def test_battery_from_the_steep_end(run):
    assert rmse(run("battery", "300", **{"prior.mean.soc": 0.005, "filter.iterations": 10}), "soc")[0] < 0.005


def test_drone(run):
    assert horizontal(run("drone", "10"), "x", "y") == pytest.approx(1.903, rel=0.02)

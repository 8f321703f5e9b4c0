"""`simulate` against closed forms and SciPy, and the examples on their own simulations."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.transform import Rotation
from support.files import CONFIGS
from support.in_process import output_of, refusal_of
from support.models import random_walk
from support.summaries import portable, rmse

from rtfilter import ConfigError
from rtfilter._trials.simulation import Simulator

EXACT = {"model": {"diffusion": 0}, "prior": {"std": 0}}


def path_of(tables, steps, dt=1.0):
    return Simulator(portable(tables)).path(steps, 0, dt)


def test_rotations_follow_the_rate_and_are_read_with_noise_in_the_body():
    tables = {
        "model": {"states": {"q": "rotation"}, "drift": {"q": [0.3, -1, 2]}},
        "prior": {"mean": {"q": "from_rotvec([1, 0, 0])"}, "std": 0},
        "sensors": {"s": {"measures": {"seen": "q"}, "std": [0.01, 0.1, 0.3]}},
    }
    path = path_of(tables, 1000, 0.1)
    truth, seen = (Rotation.from_quat(np.roll(q, -1, axis=1)) for q in (path.truth, path.z))
    expected = Rotation.from_rotvec([1, 0, 0]) * Rotation.from_rotvec(np.outer(path.t, [0.3, -1, 2]))
    assert (expected.inv() * truth).magnitude().max() < 1e-9
    assert (truth.inv() * seen).as_rotvec().std(axis=0) == pytest.approx([0.01, 0.1, 0.3], rel=0.1)


@pytest.mark.parametrize(("side", "below", "above"), [("both", 2, 2), ("above", 1e9, 2), ("below", 2, 1e9)])
def test_heavy_tails(side, below, above):
    z = path_of(random_walk({"std": 3, "tails": {"dof": 2, "side": side}}, **EXACT), 20_000).z[:, 0] / 3
    assert stats.kstest(z, lambda x: stats.t.cdf(x, np.where(x < 0, below, above))).pvalue > 0.01


def test_given_values_and_noise_that_depends_on_them():
    sensor = {"given": ["mark", "spread"], "measures": {"z": "x + mark"}, "std": "spread/2", "period": 2}
    path = path_of(random_walk(sensor, simulate={"given": {"mark": "100*t"}}, **EXACT), 4000)
    mark, spread = path.given[1::2].T
    assert np.isnan(path.given[::2]).all()
    np.testing.assert_array_equal(mark, 100 * path.t[1::2])
    assert stats.kstest((path.z[1::2, 0] - mark) / (spread / 2), "norm").pvalue > 0.01


@pytest.mark.parametrize(("hold", "logged"), [("forward", [-8, -4, -2, -1]), ("backward", [-8, -8, -4, -2])])
def test_an_input_that_follows_the_state_is_logged_as_it_holds(hold, logged):
    model = {"inputs": ["u"], "hold": hold, "drift": "u", "diffusion": 0}
    prior = {"t": None, "mean": 16, "std": 0}
    path = path_of(random_walk(model=model, prior=prior, simulate={"inputs": {"u": "-x/2"}}), 4)
    np.testing.assert_allclose(path.truth[:, 0], [16, 8, 4, 2])
    np.testing.assert_allclose(path.u[:, 0], logged)


def test_a_map_in_dt_within_bounds():
    model = {"diffusion": None, "transition": "x + dt^2", "bounds": {"x": [-1, 0.8]}}
    path = path_of(random_walk(model=model, prior={"std": 0}), 4, 0.5)
    np.testing.assert_allclose(path.truth[:, 0], [0.25, 0.5, 0.75, 0.8])


def test_angles_in_degrees():
    sensor, model = {"angles": {"z": 360}, "std": 2}, {"angles": {"x": [0, 360]}, "drift": 100, "diffusion": 0}
    path = path_of(random_walk(sensor, model=model, prior={"std": 0}), 1000, 1.01)
    np.testing.assert_allclose(path.truth[:4, 0], [101, 202, 303, 44])
    assert -180 <= path.z.min() < path.z.max() < 180
    assert np.std((path.z - path.truth + 180) % 360) == pytest.approx(2, rel=0.1)


def test_modes_last_as_long_as_they_should():
    modes = {"up": {"lasts": 3}, "down": {"parameters": {"rate": -1}, "lasts": 1}}
    tables = random_walk(model={"parameters": {"rate": 1}, "drift": "rate", "diffusion": 0}, modes=modes)
    rising = np.diff(path_of(tables, 20_000, 0.1).truth[:, 0]) > 0
    assert rising.mean() == pytest.approx(0.75, abs=0.04)
    assert np.count_nonzero(np.diff(rising)) == pytest.approx(2 * 2000 / 4, rel=0.15)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"input": {}}, "Did you mean 'inputs'"),
        ({"inputs": {"u": "2*u"}}, "u depends on the input u"),
        ({"inputs": {"u": "[1, 2]"}}, "needs a number here"),
        ({"given": {"mark": 1}}, "simulate.given: unknown name 'mark'"),
    ],
)
def test_a_wrong_table_is_refused(table, message):
    with pytest.raises(ConfigError, match=message):
        path_of(random_walk(model={"inputs": ["u"]}, simulate=table), 1)


@pytest.mark.parametrize(
    ("name", "state", "most"),
    [
        ("attitude", "q", 0.04),
        ("inertial_navigator", "p", 0.1),
        ("battery", "soc", 0.04),
        ("manoeuvring_tracker", "x", 1.7),
    ],
)
def test_an_example_works_on_its_own_simulation(tmp_path, monkeypatch, name, state, most):
    monkeypatch.chdir(tmp_path)
    output_of("init", name)
    output_of("simulate", f"{name}.toml", "-o", "log.csv", "--set=filter.backend=portable")
    summary = output_of("replay", f"{name}.toml", "log.csv", "--from=+3", "--set=filter.backend=portable")
    error, expected = rmse(summary, state)
    assert error < min(most, 2 * expected)
    assert "-confident" not in summary
    assert "alarm" not in summary


def test_init_brings_the_table_and_spares_a_changed_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = tmp_path / "battery_curve.csv"
    output_of("init", "battery")
    output_of("init", "battery", "-o", "second.toml")
    assert table.read_bytes() == (CONFIGS / table.name).read_bytes()
    table.write_text("mine")
    assert "battery_curve.csv exists" in refusal_of("init", "battery", "-o", "third.toml")
    assert (table.read_text(), (tmp_path / "third.toml").exists()) == ("mine", False)

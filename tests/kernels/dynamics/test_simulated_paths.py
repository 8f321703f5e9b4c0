"""Simulated paths over long rows, against closed forms and SciPy's rotations."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation
from support import models

from rtfilter._config import read_config
from rtfilter._trials.simulation import Simulator

approx = pytest.approx


def simulator(sensor=None, mean=0, **model):
    config = models.random_walk(sensor, model=model, prior={"mean": mean, "std": 0}, filter={"backend": "portable"})
    return Simulator(read_config(config))


def increments(measure, period):
    return {"kind": "increment", "period": period, "measures": {"z": measure}, "std": 1e-12}


def test_hum_does_not_alias():
    path = simulator(drift="-x + 100*sin(100*pi*t)", diffusion=0).path(1, 0, dt=0.39)
    assert (path.truth[0, 0], path.inexact_rows) == approx((0.53382, 0), abs=1e-4)


def test_a_row_that_runs_out_of_substeps_is_counted():
    assert simulator(drift="100*sin(100*pi*t)", max_substeps=20).path(2, 0, dt=3.9).inexact_rows == 2


def test_a_stiff_forced_drift():
    assert simulator(drift="-1e5*(x - sin(t))", diffusion=0).path(1, 0, dt=0.1).truth[0, 0] == approx(0.0998235, 1e-5)


def test_noise_reaches_a_state_through_curvature():
    paths = simulator(states=["x", "v"], drift={"x": "v^2"}, diffusion={"v": 1})
    ends = [paths.path(1, seed, dt=3).truth[0, 0] for seed in range(600)]
    assert (np.mean(ends), np.std(ends)) == approx((4.5, 5.2), rel=0.15)


@pytest.mark.parametrize(
    ("measure", "integral"),
    [("x", lambda t: t**2 / 2), ("exp(x)", np.exp), ("cos(20*pi*x + 1) + 1", lambda t: t)],
    ids=["linear", "curved", "periodic"],
)
def test_an_increment_is_the_integral_of_its_formula(measure, integral):
    path = simulator(increments(measure, 2), drift=1, diffusion=0).path(3, 0)
    np.testing.assert_allclose(path.z[:, 0], np.diff(integral(np.array([0, 2, 4, 6]))), rtol=1e-6)


def test_the_integral_of_a_random_walk_has_its_own_variance():
    """Given both ends of an interval T, it still varies by T^3 / 12."""
    path = simulator(increments("x", 2)).path(5000, 0)
    x = np.append(0, path.truth[:, 0])
    assert np.var(path.z[:, 0] - x[:-1] - x[1:]) == approx(8 / 12, rel=0.08)


def test_a_rotation_may_turn_many_times_in_a_row():
    def rates(t, q):
        x, y, z = 3, 2 * np.cos(t), t
        return np.array([[0, -x, -y, -z], [x, 0, z, -y], [y, -z, 0, x], [z, y, -x, 0]]) @ q / 2

    config = {
        "model": {"states": {"q": "rotation"}, "drift": {"q": "[3, 2*cos(t), t]"}},
        "prior": {"t": 0, "std": 0},
        "sensors": {"s": {"measures": {"z": "q_w"}, "std": 1}},
        "filter": {"backend": "portable"},
    }
    path = Simulator(read_config(config)).path(2, 0, dt=4)
    expected = solve_ivp(rates, (0, 8), [1, 0, 0, 0], "DOP853", t_eval=[4, 8], rtol=1e-10, atol=1e-12).y.T
    apart = Rotation.from_quat(np.roll(path.truth, -1, 1)).inv() * Rotation.from_quat(np.roll(expected, -1, 1))
    assert apart.magnitude().max() < 1e-4


def test_a_bound_holds_within_a_row():
    """v stops at 1 after a second, so x gains 1/2 and then 3."""
    model = {"states": ["x", "v"], "drift": {"x": "v", "v": 1}, "diffusion": 0, "bounds": {"v": [0, 1]}}
    np.testing.assert_allclose(simulator(**model).path(1, 0, dt=4).truth[0], [3.5, 1], rtol=0.05)

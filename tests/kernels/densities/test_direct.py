"""The direct method's assumptions, its power series, and the systems on which its paper slips."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.stats import norm
from support import exact, models
from support.files import CONFIGS, cli

import rtfilter

TS = 0.4 * np.arange(1, 13)


def varying_gain(t):
    return np.array([[1 + 0.3 * np.sin(t), 0], [0.2 * t, np.exp(-0.1 * t)]])


def varying_system():
    """L = G Omega + dF/dt F^-1, with F the lower triangular gain above, and l not zero."""
    f11, f21, f22 = "(1 + 0.3*sin(t))", "(0.2*t)", "exp(-0.1*t)"
    pull = ["(-0.6*a + 0.2*cos(t)*b)", "(0.2*cos(t)*a - 0.5*b)"]
    z1, z2 = f"(a/{f11})", f"((b - {f21}*a/{f11})/{f22})"
    drift = [
        f"{f11}^2*{pull[0]} + {f11}*{f21}*{pull[1]} + 0.3*cos(t)*{z1} + 1 + sin(2*t)",
        f"{f11}*{f21}*{pull[0]} + ({f21}^2 + {f22}^2)*{pull[1]} + 0.2*{z1} - 0.1*{f22}*{z2} - t",
    ]
    return {
        "model": {"states": ["a", "b"], "drift": drift, "diffusion": [[f11, 0], [f21, f22]]},
        "prior": {"t": 0, "mean": [1, -1], "std": 1},
        "sensors": {"s": {"measures": {"z": "a + b"}, "std": 1}},
    }


def varying_kalman(zs):
    def rates(t, moments):
        gain, change = varying_gain(t), np.array([[0.3 * np.cos(t), 0], [0.2, -0.1 * np.exp(-0.1 * t)]])
        slope = gain @ gain.T @ [[-0.6, 0.2 * np.cos(t)], [0.2 * np.cos(t), -0.5]] + change @ np.linalg.inv(gain)
        turned = slope @ moments[2:].reshape(2, 2)
        return [*(slope @ moments[:2] + [1 + np.sin(2 * t), -t]), *(turned + turned.T + gain @ gain.T).ravel()]

    moments, means, stds = np.array([1.0, -1, 1, 0, 0, 1]), [], []
    for t, z in zip(TS, zs, strict=True):
        moments = solve_ivp(rates, (t - 0.4, t), moments, rtol=1e-10, atol=1e-12).y[:, -1]
        mean, cov, _ = exact.kalman_update(moments[:2], moments[2:].reshape(2, 2), z, np.ones((1, 2)), np.eye(1))
        moments = np.concatenate([mean, cov.ravel()])
        means.append(mean), stds.append(np.sqrt(np.diag(cov)))
    return np.array(means), np.array(stds)


def test_a_varying_diffusion_and_offset_at_each_order():
    zs = np.random.default_rng(0).standard_normal((len(TS), 1))
    expected = varying_kalman(zs)
    results = [
        rtfilter.load(varying_system(), kind="direct", series_order=order, points=96).run(TS, zs)
        for order in (1, 2, 4, 6)
    ]
    errors = np.array([exact.error_in_stds(result, *expected) for result in results])
    assert (errors[1:] < errors[:-1] / 5).all() and errors[-1] < 1e-5, errors
    assert not results[-1].status.any()


def test_a_benes_drift_with_a_varying_diffusion_and_offset():
    """x = F(t) (z + b(t)) for the Benes process z, so phi depends on t, and the closed form carries over."""
    scale, shift = "(2 + sin(t))", "(t^2/4)"
    z = f"(x/{scale} - {shift})"
    model = {"drift": f"{scale}*(tanh({z}) + t/2) + cos(t)*x/{scale}", "diffusion": scale}
    config = exact.benes(model=model, sensors={"s": {"measures": {"z": z}, "std": 2}})
    config["prior"]["density"] = "cosh(x/2) * exp(-(x/2 - 0.3)^2)"
    zs = np.random.default_rng(0).standard_normal(len(TS))
    (means, variances), scales = exact.benes_moments(TS, zs, 4), 2 + np.sin(TS)
    result = rtfilter.load(config, kind="direct").run(TS, zs)
    assert exact.error_in_stds(result, scales * (means + TS**2 / 4), scales * variances**0.5) < 1e-4
    assert not result.status.any()


def test_a_benes_drift_across_two_states():
    """(x + y) / sqrt(2) is the Benes process, and the other diagonal a random walk."""
    along = "((x + y)/sqrt(2))"
    model = {"states": ["x", "y"], "drift": f"tanh({along})/sqrt(2)"}
    config = exact.benes(model=model, sensors={"s": {"measures": {"z": along}, "std": 2}})
    config["prior"]["density"] = f"cosh({along}) * exp(-({along} - 0.3)^2 - (x - y)^2/4)"
    zs = np.random.default_rng(0).standard_normal(len(TS))
    means, variances = exact.benes_moments(TS, zs, 4)
    result = rtfilter.load(config, kind="direct").run(TS, zs)
    stds = np.sqrt((variances + 1 + TS) / 2)
    assert exact.error_in_stds(result, np.c_[means, means] / 2**0.5, np.c_[stds, stds]) < 2e-3


@pytest.mark.parametrize(
    ("drift", "measure", "function", "sensor"),
    [
        ("tanh(x)/2", "tanh(x)/2", lambda x: np.tanh(x) / 2, lambda x: np.tanh(x) / 2),
        ("x + 4*x/(1 + 2*x^2)", "x", lambda x: x + 4 * x / (1 + 2 * x * x), lambda x: x),
    ],
    ids=["quadratic only with the sensor", "quadratic beside a nonlinear drift"],
)
def test_other_yau_systems(drift, measure, function, sensor):
    x, dt = np.linspace(-12, 12, 401), 0.02
    ts, dy = dt * np.arange(1, 31), dt**0.5 * np.random.default_rng(0).standard_normal(30)
    step = exact.forward_transition(x, function(x), 1, dt)
    fits = -0.5 * (dy[:, None] - sensor(x) * dt) ** 2 / dt
    expected = exact.fixed_grid_moments(x[None], norm.pdf(x, 0.3, 0.6), lambda k, density: step @ density, fits)
    tables = {"model": {"drift": drift}, "prior": {"mean": 0.3, "std": 0.6}}
    result = rtfilter.load(models.random_walk(exact.increments({"dy": measure}, dt), **tables), kind="direct").run(
        ts, dy
    )
    assert exact.error_in_stds(result, *expected) < 2e-4 and not result.status.any()


@pytest.mark.parametrize(
    ("config", "message"),
    [
        (models.constant_velocity(), "Assumption 1 fails"),
        (models.random_walk(model={"diffusion": "t"}), "Assumption 1 fails"),
        (models.constant_velocity(model={"diffusion": 1}), "Assumption 2 fails"),
        (models.constant_velocity(model={"drift": ["v", "p"], "diffusion": [1, 2]}), "Assumption 2 fails"),
        (models.cubic_sensor(), "Assumption 3 fails.*of the sensors"),
        (models.random_walk(model={"drift": "x - x^3"}), "Assumption 3 fails.*the drift"),
        (exact.benes(model={"diffusion": 2}), "Assumption 3 fails.*the drift"),
        (models.random_walk(model={"drift": "tanh(x - t^2)"}), "Assumption 3 fails.*the drift"),
        (
            models.constant_velocity(model={"drift": ["sin(v)", 0], "diffusion": 1}),
            "not a Yau system: its drift is not L",
        ),
        (models.random_walk(model={"drift": "abs(x)"}), "not smooth"),
        (models.random_walk(model={"diffusion": "1 + x^2"}), "depends on the state"),
    ],
)
def test_it_names_what_fails(config, message):
    with pytest.raises(rtfilter.ConfigError, match=f"{message}.*The kind 'grid' can"):
        rtfilter.load(config, kind="direct")


def test_an_assumption_that_fails_far_from_the_prior_is_flagged():
    config = models.random_walk(model={"drift": "1 + exp(-(x - 300)^2)"})
    status = rtfilter.load(config, kind="direct").run(np.arange(1, 401), np.arange(1, 401)).status
    assert not status[:280].any() and (status[295:305] == rtfilter.Status.DEGENERATE).any() and not status[-50:].any()


@pytest.mark.parametrize("name", ["benes", "spiral_sensor"])
def test_the_examples_pass_their_check(name):
    output = cli("check", CONFIGS / f"{name}.toml").stdout
    assert "Assumptions 1 to 3 of the direct method hold" in output and "Warning" not in output

"""Predictions that mislead an integrator, for every kind of filter, against closed forms."""

import numpy as np
import pytest
from support import kinds, models

import rtfilter

approx = pytest.approx
SAMPLED = ("sir", "enkf")
LATTICES = ("grid", "yau_yau", "direct")
POINTS = 2000
HUM = 100 * np.pi


def load(options, drift, diffusion=0, mean=0, std=1, sensor=None, **model):
    """The first state is x, and is the one that is read."""
    states = list(drift) if isinstance(drift, dict) else ["x"]
    model |= {"states": states, "drift": drift, "diffusion": diffusion}
    sizes = {key: POINTS for key in ("particles", "members") if key in options}
    config = models.random_walk(sensor, model=model, prior={"mean": mean, "std": std})
    return rtfilter.load(config, backend="portable", **options | sizes)


def assert_right(estimator, options, mean, std, within=3e-3):
    """`within` is a share of the standard deviation."""
    within = max(within, 0.1) if options["kind"] in SAMPLED else within
    assert estimator.valid
    assert (estimator.mean[0], estimator.cov[0, 0] ** 0.5) == approx((mean, std), abs=within * std)


def hummed(t):
    return 100 * (np.sin(HUM * t) - HUM * np.cos(HUM * t) + HUM * np.exp(-t)) / (1 + HUM**2)


@kinds.every_kind()
@pytest.mark.parametrize("gap", [0.39, 0.16])
def test_hum_in_the_drift(options, gap):
    estimator = load(options, "-x + 100*sin(100*pi*t)", 0.5**0.5, std=0.5)
    estimator.step(gap)
    assert hummed(0.39) == approx(0.534, abs=5e-4)
    assert_right(estimator, options, hummed(gap), 0.5)


@kinds.every_kind()
def test_more_hum_than_the_substeps_can_follow_is_not_valid(options):
    estimator = load(options, "-x + 100*sin(100*pi*t)", 0.5**0.5, std=0.5, max_substeps=20)
    estimator.step(3.9)
    assert not estimator.valid


@kinds.every_kind("direct")
def test_hum_in_the_noise(options):
    estimator = load(options, 0, "sin(100*pi*t)", std=0.1)
    estimator.step(0.4)
    assert_right(estimator, options, 0, 0.21**0.5)


@kinds.every_kind("direct")
def test_a_periodic_coefficient(options):
    """Particles of a constant cannot follow readings this sharp, so `sir` gets blunter ones."""
    std = 0.02 if options["kind"] == "sir" else 0.001
    estimator = load(options, {"x": "b*cos(2*pi*t)", "b": 0}, std=[0, 1], sensor={"std": std})
    times = 3.09 * np.arange(1, 21)
    gains = np.sin(2 * np.pi * times) / (2 * np.pi)
    estimator.run(times, 0.7 * gains)
    deviation = (1 + gains @ gains / std**2) ** -0.5
    assert estimator.valid
    assert (estimator.mean[1], estimator.cov[1, 1] ** 0.5) == approx((0.7, deviation), abs=0.2 * deviation)


@kinds.every_kind("kalman", *LATTICES)
def test_a_phase_that_is_a_state(options):
    estimator = load(options, {"x": "100*cos(p)", "p": "100*pi"}, std=[0.1, 1e-3])
    estimator.step(0.08)
    assert_right(estimator, options, 0, 0.1)


@kinds.every_kind()
def test_brief_periodic_pulses(options):
    estimator = load(options, "where(mod(t - 0.01, 0.1) < 0.005, 20, 0)", 0.1, std=0.1)
    estimator.step(0.4)
    assert_right(estimator, options, 0.4, 0.014**0.5)


CURVED = {
    "heading": ({"x": "10*cos(v)", "v": 0}, {"v": 0.2}, [1, 0.05], 10, 90.52, 10.2),
    "rest": ({"x": "v^2", "v": 0}, {"v": 1}, 0.01, 3, 4.5, 5.2),
}


@pytest.mark.parametrize("kind", SAMPLED)
@pytest.mark.parametrize("case", CURVED)
def test_samples_feel_noise_through_curvature(kind, case):
    drift, diffusion, prior_std, gap, mean, std = CURVED[case]
    options = kinds.VARIANTS[kind]
    estimator = load(options, drift, diffusion, std=prior_std)
    estimator.step(gap)
    assert_right(estimator, options, mean, std)


@kinds.every_kind("kalman", "ekf", *SAMPLED, *LATTICES)
@pytest.mark.parametrize("case", CURVED)
def test_an_approximation_is_not_confident_about_curvature(options, case):
    """These differ in their fourth moments. `ekf` has no curvature at all."""
    drift, diffusion, prior_std, gap, mean, std = CURVED[case]
    estimator = load(options, drift, diffusion, std=prior_std)
    estimator.step(gap)
    is_near = abs(estimator.mean[0] - mean) < 0.6 * std and 0.65 < estimator.cov[0, 0] ** 0.5 / std < 1.5
    assert is_near or (options["kind"] == "moment" and not estimator.valid)


@pytest.mark.parametrize("kind", ["sir", "enkf", "ghkf"])
@pytest.mark.parametrize(
    ("drift", "diffusion", "std"),
    [({"x": 0, "v": 0}, ["v", 1], 4.5**0.5), ({"x": "v", "v": 0}, [0, "1 + 1e-6*x^2"], 3)],
    ids=["as its level", "through the drift"],
)
def test_noise_that_depends_on_the_state_reaches_another(kind, drift, diffusion, std):
    estimator = load(kinds.VARIANTS[kind], drift, diffusion, std=0.01)
    estimator.step(3)
    assert_right(estimator, kinds.VARIANTS[kind], 0, std, within=0.01)


@kinds.every_kind("direct")
def test_a_fading_coefficient_of_a_mean_at_rest(options):
    estimator = load(options, {"x": "b*exp(-20*t)", "b": 0}, std=[0.01, 1])
    estimator.step(5)
    assert_right(estimator, options, 0, np.hypot(0.01, 0.05))


@kinds.every_kind("moment", "bilinear", *LATTICES)
def test_noise_through_a_chain_of_integrators(options):
    estimator = load(options, {"x": "v", "v": "a", "a": "j", "j": "1e-9*t"}, {"j": 1}, std=0)
    estimator.step(2)
    assert_right(estimator, options, 0, (2**7 / 252) ** 0.5)


@kinds.every_kind("direct")
def test_states_in_very_different_units(options):
    estimator = load(options, {"x": "-0.13*x + 6e15*y", "y": "-0.13*y"}, mean=[1, 1 / 6e15], std=[1, 1 / 6e15])
    estimator.step(10)
    assert_right(estimator, options, 11 * np.exp(-1.3), 101**0.5 * np.exp(-1.3), within=1e-6)


@kinds.every_kind()
@pytest.mark.parametrize(("rate", "gap"), [(1, 0.1), (1, 20), (HUM, 0.105)])
def test_a_stiff_forced_drift(options, rate, gap):
    estimator = load(options, "-1e5*(x - sin(w*t))", 0.02, parameters={"w": rate})
    estimator.step(gap)
    if options["kind"] == "direct":
        assert not estimator.valid
    else:
        lag = np.arctan(rate / 1e5)
        assert_right(estimator, options, np.cos(lag) * np.sin(rate * gap - lag), 0.02 / 2e5**0.5, within=0.1)


@kinds.every_kind("direct")
def test_a_slow_state_beside_a_stiff_one(options):
    estimator = load(options, {"x": "y - 0.1*x", "y": "-1e12*(y - cos(t))"})
    estimator.step(5)
    assert_right(estimator, options, (np.sin(5) + 0.1 * np.cos(5) - 0.1 * np.exp(-0.5)) / 1.01, np.exp(-0.5))


@kinds.every_kind("direct")
def test_max_step_beyond_the_substeps_is_not_valid(options):
    estimator = load(options, "exp(-((t - 0.4)*500)^2)", std=1e-4, max_step=0.002, max_substeps=50)
    estimator.step(1)
    assert not estimator.valid


@pytest.mark.parametrize("kind", ["ekf", "ukf", "gaussian_sum", "sir", "enkf", "grid"])
def test_a_map_whose_dt_changes_from_step_to_step(kind):
    model = {"diffusion": None, "transition": "x*exp(-dt) + dt", "noise": "sqrt(dt)"}
    estimator = rtfilter.load(models.random_walk(model=model), kind=kind, backend="portable")
    mean, variance, now = 0, 1, 0
    for dt in (0.25, 1, 0.25, 2, 1):
        mean, variance, now = mean * np.exp(-dt) + dt, variance * np.exp(-2 * dt) + dt, now + dt
        estimator.step(now)
        assert_right(estimator, {"kind": kind}, mean, variance**0.5, within=0.2 if kind == "enkf" else 1e-4)

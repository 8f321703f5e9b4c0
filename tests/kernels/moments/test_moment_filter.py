"""What the moment filter does beyond the Kalman filter."""

import itertools

import numpy as np
import pytest
from support import models
from support.files import CONFIGS, read_table, shared
from support.moments import interpreted, load_derived, path_errors, pendulum, two_state_paths

import rtfilter
from rtfilter import Status
from rtfilter._native.moments import CubicSensor

SKEWED = [{"weight": 3, "mean": -0.5, "std": 0.5}, {"weight": 1, "mean": 1.5, "std": 1}]


def with_prior(config, **prior):
    return {**config, "prior": {"t": 0, **prior}}


@pytest.mark.parametrize("backend", ["native", "portable"])
@pytest.mark.parametrize("truncation", [2, 3])
@pytest.mark.parametrize(("scheme", "dt"), [("stable", 0.01), ("stable", 0.5), ("euler", 0.01)])
def test_the_general_kernel_equals_the_hand_written_one(scheme, dt, truncation, backend):
    config = models.cubic_sensor({"period": dt, "std": 1.3}, model={"diffusion": 0.8})
    options = {"truncation": truncation, "scheme": scheme, "backend": backend}
    by_hand, derived = rtfilter.load(config, **options), load_derived(config, **options)
    assert isinstance(by_hand._assembly.kernel, CubicSensor)
    assert not isinstance(derived._assembly.kernel, CubicSensor)
    ts, _, (dy,) = models.cubic_paths(1, 300, dt)
    dy[::7] = np.nan
    expected, result = by_hand.run(ts, dy), derived.run(ts, dy)
    np.testing.assert_allclose(result.mean, expected.mean, rtol=1e-11, atol=1e-13)
    np.testing.assert_allclose(result.cov, expected.cov, rtol=1e-11)
    assert result.status.tolist() == expected.status.tolist()
    assert result.log_likelihood == pytest.approx(expected.log_likelihood, rel=1e-11)
    assert derived.moments == pytest.approx(by_hand.moments, rel=1e-9)


@pytest.mark.parametrize(
    ("closure", "stochastic"), [("recursive", False), ("recursive", True), ("gaussian", True), ("zero", False)]
)
def test_stable_converges_to_euler(closure, stochastic):
    _, _, fine = two_state_paths(4, steps=6400, dt=1 / 25600)
    gaps = []
    for every in (64, 1):
        dt, runs = every / 25600, []
        config = rtfilter._config.read_config(CONFIGS / "two_state.toml", {"sensors.products.period": dt}).tables
        for scheme, dy in itertools.product(("stable", "euler"), fine):
            options = {"truncation": [3, 2], "closure": closure, "stochastic_moments": stochastic, "scheme": scheme}
            estimator = interpreted(config, **options)
            estimator.run(dt * np.arange(1, 6400 // every + 1), dy.reshape(-1, every, 2).sum(axis=1))
            runs.append([*estimator.mean, *estimator.cov.ravel(), *estimator.moments.values()])
        gaps.append(np.abs(np.subtract(runs[:4], runs[4:])).max(axis=0))
    assert np.all(gaps[1] < gaps[0] / 3)
    assert gaps[1].max() < 5e-4


@pytest.mark.parametrize(("scheme", "tolerance"), [("stable", 1e-4), ("euler", 2e-3)])
def test_geometric_brownian_motion_has_its_lognormal_moments(scheme, tolerance):
    model = {"drift": "0.2*t*x", "diffusion": "0.3*x", **({"max_step": 1e-3} if scheme == "euler" else {})}
    estimator = interpreted(models.random_walk(model=model, prior={"mean": 2, "std": 0}), truncation=4, scheme=scheme)
    assert estimator.step(1.0, np.nan) == Status.OK
    mean, w = 2 * np.exp(0.1), np.exp(0.09)
    variance = mean**2 * (w - 1)
    expected = [
        mean,
        variance,
        (w + 2) * (w - 1) ** 0.5 * variance**1.5,
        (w**4 + 2 * w**3 + 3 * w**2 - 3) * variance**2,
    ]
    assert [*estimator.mean, *estimator.cov[0], *estimator.moments.values()] == pytest.approx(
        expected, rel=5 * tolerance
    )


@pytest.mark.parametrize("decay", [0, 0.7])
def test_a_mixture_prior_keeps_its_cumulants_under_linear_dynamics(decay):
    estimator = interpreted(
        with_prior(models.random_walk(model={"drift": f"-{decay}*x"}), mixture=SKEWED), truncation=4
    )
    third = 0.75 * (-0.125 - 3 * 0.5 * 0.25) + 0.25 * (3.375 + 3 * 1.5)
    fourth = 0.75 * 10 * 0.0625 + 0.25 * (1.5**4 + 6 * 2.25 + 3)
    assert estimator.moments == pytest.approx({"x^3": third, "x^4": fourth})
    estimator.step(2.0, np.nan)
    shrink, variance = np.exp(-2 * decay), estimator.cov[0, 0]
    expected = {"x^3": third * shrink**3, "x^4": (fourth - 3 * 1.1875**2) * shrink**4 + 3 * variance**2}
    assert estimator.moments == pytest.approx(expected, rel=1e-3)


def test_other_priors_give_their_higher_moments():
    assert interpreted(with_prior(models.cubic_sensor(), mixture=SKEWED), truncation=3).moments["x^3"] > 1
    flat = with_prior(models.constant_velocity(), density="1", bounds=[[0, 2], [-3, 3]])
    moments = interpreted(flat, truncation={"p": 4}).moments
    assert [moments["p^4"], moments["p^2*v^2"], moments["p^3"]] == pytest.approx([0.2, 1, 0], abs=0.02)


def test_a_discrete_map_has_the_moments_of_quadrature():
    model = {"states": ["a", "b"], "period": 1, "transition": ["a*b + 0.3*a^2", "b - a^3/5"], "noise": ["0.2*b", 0.3]}
    config = models.random_walk({"measures": {"z": "a"}}, prior={"mean": [0.5, 1], "std": 0.3}) | {"model": model}
    estimator = interpreted(config, truncation=[3, 2])
    assert estimator.step(1.0, np.nan) == Status.OK
    nodes, weights = np.polynomial.hermite_e.hermegauss(9)
    a, b, v, w = np.meshgrid(0.5 + 0.3 * nodes, 1 + 0.3 * nodes, nodes, nodes, indexing="ij")
    weight = np.einsum("i,j,k,l->ijkl", *[weights / weights.sum()] * 4)
    moved = np.array([a * b + 0.3 * a**2 + 0.2 * b * v, b - a**3 / 5 + 0.3 * w]).reshape(2, -1)
    mean = moved @ weight.ravel()
    e = moved - mean[:, None]
    assert estimator.mean == pytest.approx(mean)
    assert estimator.cov == pytest.approx(e * weight.ravel() @ e.T)
    expected = [e[0] ** i * e[1] ** j @ weight.ravel() for i, j in estimator._assembly.kernel.higher_powers()]
    assert list(estimator.moments.values()) == pytest.approx(expected)


def test_a_higher_taylor_degree_comes_closer_to_the_expectation():
    config = models.random_walk({"measures": {"z": "exp(x)"}}, prior={"std": 0.5})
    misses = []
    for degree in (1, 3, 5, 7):
        estimator = interpreted(config, closure="gaussian", taylor_degree=degree)
        misses.append(abs(estimator.run([0], [np.exp(0.125)], innovations=True).innovations[0, 0]))
    assert all(later < earlier / 10 for earlier, later in itertools.pairwise(misses))


@pytest.mark.parametrize("scheme", ["stable", "euler"])
def test_moments_that_no_density_has_are_repaired_and_flagged(scheme):
    estimator = interpreted(models.cubic_sensor(), truncation=6, scheme=scheme)
    ts, _, (dy,) = models.cubic_paths(1, 400)
    repairs = 0
    for t, z in zip(ts, dy, strict=True):
        repairs += estimator.step(t, z) == Status.REPAIRED
        p2, p4, p6 = estimator.cov[0, 0], estimator.moments["x^4"], estimator.moments["x^6"]
        assert p4 >= 0.9999 * p2**2
        assert p6 >= 0.9999 * p4**2 / p2
    assert 0 < repairs < 200


@pytest.mark.parametrize("truncation", [4, 5])
def test_high_truncations_track_the_cubic_sensor(truncation):
    errors, statuses = path_errors(interpreted(models.cubic_sensor(), truncation=truncation), *models.cubic_paths(100))
    assert errors.mean() < 0.36
    assert not (statuses & ~Status.REPAIRED).any()


def test_sharp_readings_leave_the_moments_realisable():
    estimator = interpreted(models.cubic_sensor({"period": 1}), truncation=4)
    errors, statuses = path_errors(estimator, *models.cubic_paths(30, steps=100, dt=1))
    assert np.median(errors) < 0.5
    assert np.mean(statuses != 0) < 0.01


def test_a_double_well_is_tracked_far_better_than_by_the_ekf():
    rng, x, truths = np.random.default_rng(0), np.ones(10), []
    for _ in range(5000):
        x = x + 0.04 * (x - x**3) + 0.1 * rng.standard_normal(10)
        truths.append(x)
    truths = np.transpose(truths[49::50])
    paths = 0.5 * np.arange(1, 101), truths, truths + rng.standard_normal(truths.shape)
    config = models.random_walk(model={"drift": "4*x - 4*x^3"})
    ours, ekf = (path_errors(interpreted(config, kind=kind, truncation=3), *paths)[0] for kind in ("moment", "ekf"))
    assert ours.mean() < ekf.mean() / 2


def test_five_states_compile_and_agree_with_the_ekf():
    model = {"states": ["x", *"abcd"], "drift": {"x": "sin(a)*b", "a": "c*cos(d)"}}
    config = models.random_walk({"measures": {"z": "sin(x + a)*cos(b)"}}, model=model, prior={"mean": 0.3, "std": 0.02})
    config["model"]["diffusion"], ts = 0.01, 0.1 * np.arange(1, 11)
    ours = rtfilter.load(config, kind="moment", backend="native").run(ts, ts)
    assert ours.mean == pytest.approx(interpreted(config, kind="ekf").run(ts, ts).mean, abs=1e-3)


def test_problem_17_is_tracked_as_well_as_by_the_ekf():
    paths = two_state_paths(8)
    errors, statuses = path_errors(rtfilter.load(CONFIGS / "two_state.toml"), *paths)
    ekf_errors, _ = path_errors(rtfilter.load(CONFIGS / "two_state.toml", kind="ekf"), *paths)
    assert errors.mean(axis=0) == pytest.approx(ekf_errors.mean(axis=0), rel=0.1)
    assert not statuses.any()


@pytest.mark.parametrize("kind", ["moment", "bilinear"])
def test_the_real_pendulum(kind):
    log = read_table(shared("recordings/pendulum.csv"))
    result = interpreted(shared("recordings/pendulum.toml"), kind=kind).run(log["t"], log["angle"])
    misses = (result.mean - np.column_stack([log["true_theta"], log["true_omega"]]))[log["t"] >= 1]
    assert np.all(np.sqrt(np.nanmean(misses**2, axis=0)) < 1.05 * np.array([0.000383, 0.00840]))


@pytest.mark.parametrize(
    ("config", "options", "words"),
    [
        (pendulum(), {"truncation": 1}, "filter.truncation: expected a whole number from 2 to 12"),
        (pendulum(), {"truncation": [2, 2.5]}, "filter.truncation.w: expected a whole number"),
        (pendulum(), {"truncation": [2, 2, 2]}, "expected 2 values"),
        (pendulum(), {"truncation": {"b": 2}}, "unknown name 'b'"),
        (pendulum(prior={"std": 1e100}), {}, "prior: it is so wide"),
        (models.discrete_tracker(), {"truncation": 4}, "620 moments, above the limit of 250"),
        (models.discrete_tracker(), {"scheme": "euler"}, "filter.scheme"),
        (models.random_walk(model={"states": ["x", *"abcdefghijklmnop"]}), {}, "17 states need .* 'ukf' can"),
        (models.discrete_tracker(), {"kind": "bilinear", "truncation": 6}, "209 powers, above the limit of 125"),
        (models.random_walk(model={"states": ["x", *"abcdefghijklmnop"]}), {"kind": "bilinear"}, "'ukf' can"),
        (models.discrete_tracker(sensors={"gps": {"measures": {"z": "(x+y+vx+vy)^100"}, "std": 1}}), {}, "operations"),
    ],
)
def test_refusals(config, options, words):
    with pytest.raises(ValueError, match=words):
        interpreted(config, **options)

import numpy as np
import pytest
from support import models, oracles
from support import quadratic_sensor as quadratic

import rtfilter
from rtfilter import Status

TWO_PEAKS = {"t": 0, "mixture": [{"mean": -2, "std": 0.5}, {"mean": 2.2, "std": 0.4, "weight": 3}]}


def load(config, **options):
    return rtfilter.load(config, backend="portable", kind="gaussian_sum", **options)


def parts_of(estimator):
    return estimator._assembly.kernel.parts()


@pytest.mark.parametrize(("formula", "order", "components"), [("x", 1, 16), ("x", 2, 16), ("x^2", 1, 2)])
def test_it_is_a_bank_of_filters(formula, order, components):
    config = models.random_walk({"measures": {"z": formula}, "std": 3}) | {"prior": TWO_PEAKS}
    estimator = load(config, order=order, components=components)
    weights, means, variances, total = np.array([0.25, 0.75]), np.array([-2, 2.2]), np.array([0.25, 0.16]), 0
    for t, z in enumerate([4, 3, 5], 1):
        estimator.step(t, z)
        predicted, slopes = (means, 1) if formula == "x" else (means**2, 2 * means)
        spreads = slopes**2 * (variances + 1) + 9
        weights = weights * quadratic.gaussian(z, predicted, spreads)
        weights, total = weights / weights.sum(), total + np.log(weights.sum())
        means, variances = means + (variances + 1) * slopes * (z - predicted) / spreads, (variances + 1) * 9 / spreads
    for found, expected in zip(parts_of(estimator), (weights, means, variances), strict=True):
        np.testing.assert_allclose(found.ravel(), expected)
    assert estimator.mean[0] == pytest.approx(weights @ means)
    assert estimator.cov[0, 0] == pytest.approx(weights @ (variances + means**2) - (weights @ means) ** 2)
    assert estimator.log_likelihood == pytest.approx(total)


def test_the_gate_sees_the_whole_mixture():
    estimator = load(models.random_walk() | {"prior": TWO_PEAKS})
    mean, variance = estimator.mean[0], estimator.cov[0, 0]
    estimator.step(0, 5.0)
    assert estimator.nis == pytest.approx((5 - mean) ** 2 / (variance + 1))


def test_order_two_has_the_papers_precision():
    """At 0 the slope of x^2 vanishes, and the Hessian alone adds -2 z / R."""
    estimator = load(models.random_walk({"measures": {"z": "x^2"}}), order=2, components=1)
    estimator.step(0, -1.5)
    assert (estimator.mean[0], estimator.cov[0, 0]) == pytest.approx((0, 1 / 4))


def test_a_precision_that_the_paper_makes_negative_stays_positive():
    estimator = load(models.random_walk({"measures": {"z": "x^2"}}), order=2, components=1)
    assert estimator.step(0, 5.0) == Status.OK
    assert 1 < estimator.cov[0, 0] <= 4


def test_order_two_updates_two_states_much_as_quadrature_does():
    mean, cov, z = np.array([1.5, 1.0]), np.array([[0.09, 0.03], [0.03, 0.06]]), [2.2, 2.9]
    noise = np.array([[0.3, 0.1], [0.1, 0.4]])
    config = models.constant_velocity() | {
        "prior": {"mean": mean.tolist(), "cov": cov.tolist()},
        "sensors": {"s": {"measures": {"a": "p*v", "b": "p^2"}, "cov": noise.tolist()}},
    }
    x = mean + np.mgrid[-2:2:201j, -2:2:201j].reshape(2, -1).T
    misses = z - np.column_stack([x[:, 0] * x[:, 1], x[:, 0] ** 2])
    mass = np.exp(-0.5 * sum((e @ np.linalg.inv(c) * e).sum(axis=1) for e, c in [(x - mean, cov), (misses, noise)]))
    exact = np.concatenate([mass @ x / mass.sum(), np.cov(x.T, aweights=mass, ddof=0).ravel()])
    errors = []
    for order in (1, 2):
        result = load(config, order=order, components=1).run([0], [z])
        errors.append(np.abs(np.concatenate([result.mean[0], result.cov.ravel()]) - exact).max())
    assert errors[1] < 1e-3 and errors[1] < errors[0] / 10


@pytest.mark.parametrize(("components", "order", "tolerance"), [(1, 2, 1e-12), (16, 2, 0.02), (64, 1, 0.1)])
def test_a_quadratic_map_gets_its_moments(components, order, tolerance):
    config = models.constant_velocity(prior={"mean": [1, 2]})
    model = {"states": ["p", "v"], "period": 1, "transition": ["p^2", "p*v"], "noise": {"p": 1}}
    forecast = load(config | {"model": model}, order=order, components=components).forecast(1)
    np.testing.assert_allclose(forecast.mean, [2, 2], rtol=tolerance)
    np.testing.assert_allclose(forecast.cov, [[7, 4], [4, 6]], rtol=tolerance)


@pytest.mark.parametrize(("order", "tolerance"), [(1, 0.45), (2, 0.2)])
def test_a_long_prediction_fills_both_wells(order, tolerance):
    """One well alone would have a mean of 1 and a variance of 1/4."""
    config = models.random_walk(model={"drift": "x - x^3"}, prior={"mean": 0.1})
    settled = np.exp(quadratic.GRID**2 - quadratic.GRID**4 / 2)
    forecast = load(config, order=order).forecast(3)
    assert abs(forecast.mean[0]) < 0.15
    assert forecast.cov[0, 0] == pytest.approx(np.average(quadratic.GRID**2, weights=settled), rel=tolerance)


def test_order_two_averages_noise_that_depends_on_the_state():
    config = models.random_walk(prior={"mean": 2}) | {"model": {"states": ["x"], "period": 1, "noise": "x"}}
    assert [load(config, order=order).forecast(1).cov[0, 0] for order in (1, 2)] == pytest.approx([5, 6])


def test_splitting_keeps_the_moments():
    """A sensor this noisy tells next to nothing, but its bend makes the filter split."""
    config = models.constant_velocity(sensor={"measures": {"z": "p*v"}, "std": 300}, prior={"mean": [1, 2], "std": 2})
    estimator = load(config, components=7)
    estimator.run([0] * 3, [2] * 3)
    assert len(parts_of(estimator)[0]) > 1
    np.testing.assert_allclose(estimator.mean, [1, 2], atol=0.01)
    np.testing.assert_allclose(estimator.cov, 4 * np.eye(2), atol=0.01)


@pytest.mark.parametrize("std", [1, 0.2])
def test_two_peaks_against_quadrature(std):
    zs = quadratic.readings(20, 20, std)
    masses = quadratic.exact_masses(zs, std)
    single, first, second = (
        quadratic.errors(load(quadratic.config(std), components=components, order=order), zs, masses)
        for components, order in [(1, 1), (16, 1), (16, 2)]
    )
    assert (first < single / 2).all() and (second < first).all() and (second < 0.1).all()


@pytest.mark.parametrize("order", [1, 2])
def test_it_follows_the_exact_filter_of_the_cubic_sensor(order):
    ts, _, increments = models.cubic_paths(2, steps=300)
    for dy, exact in zip(increments, oracles.exact_cubic_means(increments), strict=True):
        assert np.abs(load(models.cubic_sensor(), order=order).run(ts, dy).mean[:, 0] - exact).mean() < 0.03


def test_a_part_outside_the_domain_gives_way_to_the_others():
    estimator = load(models.random_walk({"measures": {"z": "sqrt(x)"}}) | {"prior": TWO_PEAKS}, components=2)
    assert estimator.step(0, np.sqrt(2.2)) == Status.REPAIRED and estimator.valid
    assert estimator.mean[0] == pytest.approx(2.2)


def test_parts_on_both_sides_of_the_cut():
    prior = {"mixture": [{"mean": 3, "std": 0.1}, {"mean": -3, "std": 0.1}]}
    estimator = load(models.random_walk(model={"angles": ["x"]}) | {"prior": prior})
    assert (abs(estimator.mean[0]), estimator.cov[0, 0]) == pytest.approx((np.pi, 0.01 + (np.pi - 3) ** 2))


def test_too_few_slots_for_the_prior_are_refused():
    with pytest.raises(rtfilter.ConfigError, match=r"filter\.components: 1 cannot hold the 2 of prior\.mixture"):
        load(models.random_walk() | {"prior": TWO_PEAKS}, components=1)

"""`grid`, `yau_yau` and `direct` beside closed forms and plain filters, with default settings."""

import numpy as np
import pytest
from support import exact, models
from support.files import read_table, shared

import rtfilter

KINDS = ["grid", "yau_yau", "direct"]
every_kind = pytest.mark.parametrize("kind", KINDS)
degenerate_noise_kinds = pytest.mark.parametrize("kind", ["grid", "yau_yau"])
NAN = float("nan")


@pytest.mark.parametrize(
    ("kind", "name"),
    [("grid", "cubic"), ("grid", "spiral"), ("yau_yau", "cubic"), ("yau_yau", "spiral"), ("direct", "spiral")],
)
def test_reference_streams(kind, name):
    table, estimator = (
        read_table(shared(f"reference/{name}_sensor.csv")),
        rtfilter.load(shared(f"reference/{name}_sensor.toml"), kind=kind),
    )
    result = estimator.run(table["t"], np.column_stack([table[column] for column in estimator.components]))
    assert exact.error_in_stds(result, table["exact_mean"], table["exact_std"]) < 0.002
    assert not result.status.any()


@degenerate_noise_kinds
def test_the_window_follows_the_cubic_sensor_past_ten(kind):
    ts, x, dy = exact.wandering_cubic_path(seed=1)
    means, variances = exact.numpy_cubic_grid(dy, spacing=0.01, half_width=16)
    result = rtfilter.load(models.cubic_sensor(), kind=kind).run(ts, dy)
    assert abs(x[-1]) > 10 and not result.status.any()
    assert exact.error_in_stds(result, means, variances**0.5) < 1e-3


@degenerate_noise_kinds
def test_a_posterior_a_million_times_narrower_than_the_prediction(kind):
    rng = np.random.default_rng(0)
    x = 600 + np.cumsum(rng.standard_normal(200))
    zs = x**3 + rng.standard_normal(200)
    config = models.random_walk({"measures": {"z": "x^3"}}, prior={"mean": 600})
    result = rtfilter.load(config, kind=kind).run(np.arange(1.0, 201), zs)
    assert exact.error_in_stds(result, np.cbrt(zs), 1 / (3 * np.cbrt(zs) ** 2)) < 1e-3
    assert not result.status.any()


@every_kind
def test_the_spiral_from_a_wide_prior(kind):
    ts, _, dy = exact.spiral_paths(3, steps=500, seed=2)
    for increments, means in zip(dy, exact.exact_spiral_means(dy, 10, half_width=24), strict=True):
        result = rtfilter.load(exact.spiral(10), kind=kind).run(ts, increments)
        assert np.sqrt(np.mean((result.mean[:, 0] - means) ** 2 / result.cov[:, 0, 0])) < 0.003


@every_kind
@pytest.mark.parametrize("step", [0.01, 2.0])
def test_the_benes_filter(kind, step):
    rng = np.random.default_rng(0)
    ts = np.cumsum(rng.uniform(0.2, 1.8, 100)) * step
    zs = 0.05 * ts + rng.standard_normal(100) / step**0.5
    zs[40:45] = NAN
    config = exact.benes(sensors={"s": {"measures": {"z": "x"}, "std": step**-0.5}})
    result = rtfilter.load(config, kind=kind).run(ts, zs)
    means, variances = exact.benes_moments(ts, zs, 1 / step)
    assert exact.error_in_stds(result, means, variances**0.5) < (1e-4 if kind == "direct" else 2e-3)
    assert not result.status.any()


@every_kind
def test_the_kalman_filter_in_two_states(kind):
    gain = np.array([[1, 0], [0.5, 0.8]])
    slope, sensor = gain @ gain.T @ [[-0.5, 0.3], [0.3, -0.4]], [[1, 1], [0, 2]]
    config = {
        "model": {"states": ["a", "b"], "drift": [f"{p}*a + {q}*b" for p, q in slope], "diffusion": gain.tolist()},
        "prior": {"t": 0, "mean": [1, -2], "cov": [[2, 1], [1, 3]]},
        "sensors": {"s": {"measures": {"sum": "a + b", "twice": "2*b"}, "std": 0.5}},
    }
    rng = np.random.default_rng(0)
    ts, zs = np.cumsum(rng.uniform(0, 1, 40)), 0.6 * rng.standard_normal((40, 2))
    zs[::3, 0] = NAN
    result = rtfilter.load(config, kind=kind).run(ts, zs)
    means, covs, likelihood = exact.kalman(slope, gain @ gain.T, sensor, 0.25, [1, -2], [[2, 1], [1, 3]], ts, zs)
    np.testing.assert_allclose(result.mean, means, atol=1e-4)
    np.testing.assert_allclose(result.cov, covs, atol=1e-4)
    assert result.log_likelihood == pytest.approx(likelihood, abs=1e-3)


@pytest.mark.parametrize(
    ("kind", "key", "sizes"), [("grid", "points", [24, 48, 96]), ("yau_yau", "modes", [16, 32, 64])]
)
def test_the_error_falls_with_the_size(kind, key, sizes):
    ts, _, (dy,) = models.cubic_paths(1, steps=400)
    means, variances = exact.numpy_cubic_grid(dy, spacing=0.02, half_width=8)
    results = [rtfilter.load(models.cubic_sensor(), kind=kind, **{key: size}).run(ts, dy) for size in sizes]
    coarse, middle, fine = (exact.error_in_stds(result, means, variances**0.5) for result in results)
    assert coarse > 5 * middle > 25 * fine
